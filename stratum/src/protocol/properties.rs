//! Lines with generated contents, against a miner that writes and reads them with a JSON library.

use ghostloom_types::{Address, AddressKind, Hash, Network};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{Call, Dialect, Lines, Login, Refusal, Request, wanted_difficulty};
use crate::Difficulty;
use crate::extranonce::{Extranonce, Leases, MAX_BYTES};

const DIALECTS: [Dialect; 5] =
    [Dialect::Bitmain, Dialect::IceRiver, Dialect::BzMiner, Dialect::Goldshell, Dialect::Default];

fn cases() -> impl Iterator<Item = StdRng> {
    (0..256).map(StdRng::seed_from_u64)
}

fn number(rng: &mut StdRng) -> u64 {
    rng.random::<u64>() >> rng.random_range(0..64)
}

/// Half of it is ASCII, where all the characters are that JSON escapes.
fn text(rng: &mut StdRng) -> String {
    (0..rng.random_range(0..20))
        .map(|_| if rng.random() { rng.random_range('\0'..='~') } else { rng.random() })
        .collect()
}

fn id(rng: &mut StdRng) -> Value {
    [Value::Null, number(rng).into(), text(rng).into()][rng.random_range(0..3)].clone()
}

fn difficulty(rng: &mut StdRng) -> Difficulty {
    Difficulty::closest(rng.random_range(-32.0..56.0_f64).exp2())
}

/// One that follows a few others, so that it is not all zeros.
fn extranonce(rng: &mut StdRng) -> Extranonce {
    let leases = Leases::default();
    let mut held = Vec::from_iter((0..rng.random_range(1..30)).map(|_| leases.lease(rng.random_range(1..=MAX_BYTES))));
    held.pop().flatten().unwrap()
}

fn sent(rng: &mut StdRng, method: &str, params: &Value) -> Call {
    let id = id(rng);
    let request = Request::parse(json!({"id": id, "method": method, "params": params}).to_string().as_bytes()).unwrap();
    assert_eq!(request.id, id);
    request.call
}

fn received(lines: &Lines) -> Value {
    let line = lines.as_bytes().strip_suffix(b"\n").unwrap();
    assert!(!line.contains(&b'\n'), "{lines:?}");
    serde_json::from_slice(line).unwrap()
}

#[test]
fn any_share_is_read_with_or_without_its_extranonce() {
    for ref mut rng in cases() {
        let (job, extranonce) = (number(rng), extranonce(rng));
        let digits = usize::from(2 * extranonce.free_bytes());
        let own = number(rng) >> (64 - 4 * digits);
        let whole = format!("{extranonce}{own:0digits$x}");
        let expected = (job, u64::from_str_radix(&whole, 16).unwrap());
        for nonce in [format!("0x{}", whole.to_uppercase()), whole, format!("{own:0digits$x}"), format!("{own:x}")] {
            for params in [json!([text(rng), job, nonce]), json!(["", job.to_string(), "0", "0", nonce])] {
                let Call::Submit { job, nonce } = sent(rng, "mining.submit", &params) else { panic!("{params}") };
                assert_eq!((job, nonce.complete(Some(&extranonce))), expected, "{params}");
            }
        }
    }
}

#[test]
fn any_login_is_read() {
    for ref mut rng in cases() {
        let network = Network::ALL[rng.random_range(0..Network::ALL.len())];
        let address = Address::new(network, AddressKind::PubKey, &rng.random::<[u8; 32]>()).unwrap();
        let (worker, wanted) = (format!("Rig_{:x}", number(rng)), difficulty(rng));
        let (login, password) = (format!("{address}.{worker}.{}", text(rng)), format!("x,d={}", wanted.value()));
        assert_eq!(Login::parse(&login, network), Ok(Login { address, worker }));
        assert_eq!(wanted_difficulty(&password), Some(wanted));
        assert_eq!(sent(rng, "mining.authorize", &json!([login, password])), Call::Authorize { login, password });
    }
}

#[test]
fn any_job_is_one_line_with_its_id_hash_and_time() {
    for (ref mut rng, dialect) in cases().zip(DIALECTS.into_iter().cycle()) {
        let (id, words, timestamp_ms) = (number(rng), rng.random::<[u64; 4]>(), number(rng));
        let hash = Hash::from_bytes(words.map(u64::to_le_bytes).as_flattened().try_into().unwrap());
        let expected = match dialect.has_hex_jobs() {
            true => json!([id.to_string(), format!("{hash}{:016x}", timestamp_ms.swap_bytes())]),
            false => json!([id.to_string(), words, timestamp_ms]),
        };
        assert_eq!(received(&Lines::default().job(dialect, id, &hash, timestamp_ms))["params"], expected);
    }
}

#[test]
fn any_answer_or_notice_is_one_line_that_says_what_it_was_given() {
    for (ref mut rng, dialect) in cases().zip(DIALECTS.into_iter().cycle()) {
        let (id, text, extranonce, lines) = (id(rng), text(rng), extranonce(rng), Lines::default);
        assert_eq!(received(&lines().answer(&id, Ok(()))), json!({"id": id, "result": true}));
        let refusal = json!({"id": id, "result": null, "error": [20, text, null]});
        assert_eq!(received(&lines().answer(&id, Err(Refusal::Other(text.clone())))), refusal);
        assert_eq!(received(&lines().message(&text))["params"], json!([text]));
        assert_eq!(received(&lines().subscribed(&id, dialect, Some(&extranonce)))["id"], id);
        assert_eq!(received(&lines().extranonce(dialect, Some(&extranonce)))["params"][0], extranonce.to_string());

        // The library may be off by the last bit of a float, so the digits are read without it.
        let difficulty = difficulty(rng);
        let line = lines().difficulty(difficulty);
        let digits = str::from_utf8(line.as_bytes()).unwrap().split(['[', ']']).nth(1).unwrap();
        assert!(received(&line)["params"][0].is_f64(), "{line:?}");
        assert_eq!(digits.parse(), Ok(difficulty.value()));
    }
}
