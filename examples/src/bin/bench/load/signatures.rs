//! The floor under a sync of payments: parsing a key and verifying a signature, and nothing else.

use anyhow::ensure;
use ghostloom_examples::process::cpu_seconds_of;
use rayon::prelude::*;
use secp256k1::{Keypair, XOnlyPublicKey, schnorr};

const DISTINCT: u16 = 2000;

pub(crate) fn run(count: u32) -> anyhow::Result<()> {
    let sign = |number: u16| {
        let message = [number.to_le_bytes(); 16].concat();
        let keys = Keypair::from_secret_bytes(message.as_slice().try_into()?)?;
        anyhow::Ok((keys.x_only_public_key().0.to_byte_array(), keys.sign_schnorr_no_aux_rand(&message), message))
    };
    let signed = (1..=DISTINCT).map(sign).collect::<Result<Vec<_>, _>>()?;
    let before = cpu_seconds_of(std::process::id())?;
    let all_valid = (0..count as usize).into_par_iter().all(|number| {
        let (key, signature, message) = &signed[number % signed.len()];
        XOnlyPublicKey::from_byte_array(*key).is_ok_and(|key| schnorr::verify(signature, message, &key).is_ok())
    });
    ensure!(all_valid, "a signature is wrong");
    println!("{count} signatures: {:.2} s of CPU", cpu_seconds_of(std::process::id())? - before);
    Ok(())
}
