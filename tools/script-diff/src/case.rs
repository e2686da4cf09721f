//! A transaction with one input under test, and our verdict on it.

use std::fmt;

use ghostloom_script::{ChainLookupError, ChainView, Covenants};
use ghostloom_types::{
    Address, ComputeCommit, CovenantBinding, Hash, Input, Network, Outpoint, Output, ScriptPublicKey, SubnetworkId,
    Transaction, TransactionId, UtxoEntry,
};
use rand::RngExt;
use rand::rngs::StdRng;

pub const TRUE: u8 = 0x51;

#[derive(Clone)]
pub struct Case {
    pub tx: Transaction,
    pub spent: Vec<UtxoEntry>,
    /// The input under test. Anyone can spend the others.
    pub index: usize,
}

/// A block's first byte decides where it stands.
pub struct Chain;

impl ChainView for Chain {
    fn sequencing_commitment(&self, block: &Hash) -> Result<Hash, ChainLookupError> {
        match block.as_bytes()[0] % 5 {
            0 => Err(ChainLookupError::Unknown),
            1 => Err(ChainLookupError::NotSelected),
            2 => Err(ChainLookupError::TooDeep),
            _ => Ok(Hash::from_bytes(block.as_bytes().map(|byte| !byte))),
        }
    }
}

impl Case {
    /// A transaction with something for every opcode to read, and no script under test yet.
    pub fn random(rng: &mut StdRng) -> Self {
        let (version, inputs) = (rng.random_range(0..=1), rng.random_range(1..=3_u16));
        let covenant_id = |rng: &mut StdRng| pick(rng, &[None, Some(1), Some(2)]).map(|id| Hash::from_bytes([id; 32]));
        let entry = |_| UtxoEntry {
            amount: amount(rng),
            script_public_key: ScriptPublicKey::new(0, &[TRUE]),
            daa_score: amount(rng),
            is_coinbase: rng.random(),
            covenant_id: covenant_id(rng),
        };
        let spent: Vec<_> = (0..inputs).map(entry).collect();
        let input = |_| Input {
            outpoint: Outpoint { transaction_id: TransactionId::from_bytes(rng.random()), index: rng.random() },
            signature_script: Vec::new(),
            sequence: pick(rng, &[0, 3, 1 << 32, 1 << 63, u64::MAX - 1, u64::MAX]),
            compute: match version {
                0 => ComputeCommit::SigOps(pick(rng, &[0, 1, 3, 20])),
                _ => ComputeCommit::Budget(pick(rng, &[0, 1, 10, 35, 200])),
            },
        };
        let mut tx = Transaction { version, inputs: (0..inputs).map(input).collect(), ..Transaction::default() };
        for _ in 0..rng.random_range(0..=3) {
            let authorizing_input = rng.random_range(0..inputs);
            let continued = spent[usize::from(authorizing_input)].covenant_id;
            let id = if rng.random_ratio(1, 100) { covenant_id(rng) } else { continued }.filter(|_| version > 0);
            tx.outputs.push(Output {
                value: amount(rng),
                script_public_key: ScriptPublicKey::new(rng.random_range(0..=1), &bytes(rng, &[0, 1, 34])),
                covenant: id.map(|covenant_id| CovenantBinding { authorizing_input, covenant_id }),
            });
        }
        tx.lock_time = pick(rng, &[0, 3, 499_999_999_999, 500_000_000_000, u64::MAX]);
        (tx.gas, tx.payload) = (amount(rng), bytes(rng, &[0, 3, 40]));
        tx.subnetwork_id = pick(rng, &[SubnetworkId::NATIVE, SubnetworkId::from_bytes([7; 20])]);
        Self { tx, index: rng.random_range(0..spent.len()), spent }
    }

    /// Locks the input with a script, bare or behind its hash, and unlocks it with `arguments`.
    pub fn set_scripts(&mut self, arguments: &[u8], script: &[u8], is_hashed: bool) {
        let (locking, redeem) = match is_hashed {
            true => (Address::for_redeem_script(Network::Mainnet, script).to_script(), push(script)),
            false => (ScriptPublicKey::new(0, script), Vec::new()),
        };
        self.spent[self.index].script_public_key = locking;
        self.tx.inputs[self.index].signature_script = [arguments, &redeem].concat();
    }

    pub fn unit_limit(&self) -> u64 {
        self.tx.inputs[self.index].compute.script_unit_limit()
    }

    pub fn verdict(&self) -> Result<(), String> {
        let covenants = Covenants::new(&self.tx, &self.spent).map_err(|error| error.to_string())?;
        let verdict = ghostloom_script::verify(&self.tx, &self.spent, &covenants, &Network::Mainnet.params(), &Chain);
        verdict.result.map_err(|error| error.to_string())
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "  unlocking {}", const_hex::encode(&self.tx.inputs[self.index].signature_script))?;
        write!(f, "  locking {}", const_hex::encode(self.spent[self.index].script_public_key.script()))
    }
}

/// The shortest way to push an item.
pub fn push(item: &[u8]) -> Vec<u8> {
    let [low, high, ..] = item.len().to_le_bytes();
    match item {
        &[small @ 1..=16] => vec![TRUE - 1 + small],
        [0x81] => vec![0x4f],
        _ if item.len() <= 75 => [&[low], item].concat(),
        _ if item.len() <= 0xff => [&[0x4c, low], item].concat(),
        _ if item.len() <= 0xffff => [&[0x4d, low, high], item].concat(),
        _ => [&[0x4e], &item.len().to_le_bytes()[..4], item].concat(),
    }
}

pub fn pick<T: Copy>(rng: &mut StdRng, choices: &[T]) -> T {
    choices[rng.random_range(0..choices.len())]
}

pub fn bytes(rng: &mut StdRng, lengths: &[usize]) -> Vec<u8> {
    (0..pick(rng, lengths)).map(|_| rng.random()).collect()
}

fn amount(rng: &mut StdRng) -> u64 {
    pick(rng, &[0, 1, 128, 1 << 31, 1 << 40, u64::MAX >> 1, 1 << 63])
}
