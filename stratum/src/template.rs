//! One template of the node's, from which the block of any miner follows.
//!
//! The template is fetched for a placeholder address. A miner's block differs from it where the
//! coinbase names the block's own miner: in the payload and, if red blocks are merged, in the last
//! output. The other outputs pay the miners of merged blocks. A block in which any of this is wrong
//! is still accepted, but can never be a chain block, so the placeholder is random: no other output
//! can have its script, and there is nothing to guess.

use std::fmt;

use ghostloom_types::merkle::FirstLeafPath;
use ghostloom_types::{Block, Hash, Header, ScriptPublicKey, Transaction, U256, pow};

/// The blue score and the subsidy come before the miner's script in a coinbase payload.
const SCRIPT_OFFSET: usize = 16;

/// Why no work can be made of what the node sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum TemplateError {
    #[error("its coinbase does not pay the address that was asked for")]
    OtherPayee,
    #[error("its merkle root is not that of its transactions; the node may be newer than this bridge")]
    MerkleRoot,
}

pub(crate) struct Template {
    header: Header,
    coinbase: Transaction,
    transactions: Vec<Transaction>,
    placeholder: ScriptPublicKey,
    path: FirstLeafPath,
    pre_pow_hasher: Box<dyn Fn(Hash) -> Hash + Send + Sync>,
}

impl Template {
    pub(crate) fn new(block: Block, placeholder: ScriptPublicKey) -> Result<Self, TemplateError> {
        let (Block { header, mut transactions }, named) = (block, payload_form(&placeholder));
        let names_placeholder =
            |first: &Transaction| first.payload.get(SCRIPT_OFFSET..).is_some_and(|rest| rest.starts_with(&named));
        if !transactions.first().is_some_and(names_placeholder) {
            return Err(TemplateError::OtherPayee);
        }
        let coinbase = transactions.remove(0);
        let path = FirstLeafPath::new(transactions.iter().map(Transaction::hash));
        if path.root(coinbase.hash()) != header.hash_merkle_root {
            return Err(TemplateError::MerkleRoot);
        }
        let pre_pow_hasher = Box::new(header.pre_pow_hasher());
        Ok(Self { header, coinbase, transactions, placeholder, path, pre_pow_hasher })
    }

    pub(crate) fn timestamp_ms(&self) -> u64 {
        self.header.timestamp_ms
    }

    /// A block's proof-of-work value is at most this.
    pub(crate) fn target(&self) -> U256 {
        pow::target_from_bits(self.header.bits)
    }

    /// What the miner of this script hashes.
    pub(crate) fn pre_pow_hash(&self, payee: &ScriptPublicKey) -> Hash {
        (self.pre_pow_hasher)(self.path.root(self.coinbase(payee).hash()))
    }

    pub(crate) fn block(&self, payee: &ScriptPublicKey, nonce: u64) -> Block {
        let coinbase = self.coinbase(payee);
        let header = Header { hash_merkle_root: self.path.root(coinbase.hash()), nonce, ..self.header.clone() };
        Block { header, transactions: std::iter::once(coinbase).chain(self.transactions.iter().cloned()).collect() }
    }

    fn coinbase(&self, payee: &ScriptPublicKey) -> Transaction {
        let mut coinbase = self.coinbase.clone();
        let script_end = SCRIPT_OFFSET + payload_form(&self.placeholder).len();
        coinbase.payload.splice(SCRIPT_OFFSET..script_end, payload_form(payee));
        if let Some(reds) = coinbase.outputs.last_mut().filter(|last| last.script_public_key == self.placeholder) {
            reds.script_public_key = payee.clone();
        }
        coinbase
    }
}

/// The script of an address, whose length fits a byte, as a coinbase payload holds it.
fn payload_form(script: &ScriptPublicKey) -> Vec<u8> {
    let len = u8::try_from(script.script().len()).unwrap_or(u8::MAX);
    [&script.version().to_le_bytes()[..], &[len], script.script()].concat()
}

impl fmt::Debug for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Template").field("header", &self.header).finish_non_exhaustive()
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use ghostloom_types::{Address, AddressKind, CoinbasePayload, Network, Output};

    use super::*;

    pub(crate) fn address(byte: u8) -> Address {
        Address::new(Network::Simnet, AddressKind::PubKey, &[byte; 32]).unwrap()
    }

    /// What a node would build for `miner`, with outputs to `paid`.
    pub(crate) fn built_for(miner: &Address, paid: &[&Address], timestamp_ms: u64, bits: u32) -> Block {
        let (miner_script, extra_data) = (miner.to_script(), b"2.1.0/tag".to_vec());
        let payload = CoinbasePayload { blue_score: timestamp_ms, subsidy: 50, miner_script, extra_data };
        let output = |address: &&Address| Output { value: 50, script_public_key: address.to_script(), covenant: None };
        let coinbase = Transaction {
            payload: payload.to_bytes(&Network::Simnet.params()).unwrap(),
            outputs: paid.iter().map(output).collect(),
            ..Transaction::default()
        };
        let others = (1..5).map(|lock_time| Transaction { lock_time, ..Transaction::default() });
        let header = Header { timestamp_ms, bits, ..Header::default() };
        let mut block = Block { header, transactions: std::iter::once(coinbase).chain(others).collect() };
        block.update_merkle_root();
        block
    }

    #[test]
    fn a_miners_block_is_the_one_that_the_node_would_have_built() {
        let (placeholder, other) = (&address(0), &address(1));
        let longer = Address::new(Network::Simnet, AddressKind::PubKeyEcdsa, &[2; 33]).unwrap();
        for miner in [&address(2), &longer, &Address::for_redeem_script(Network::Simnet, &[0x51])] {
            let cases: [(&str, &[&Address], &[&Address]); 4] = [
                ("no outputs", &[], &[]),
                ("the last output is another miner's", &[miner, other], &[miner, other]),
                ("reds are merged", &[other, placeholder], &[other, miner]),
                ("reds and the miner's own blue", &[miner, placeholder], &[miner, miner]),
            ];
            for (name, fetched, wanted) in cases {
                let template = Template::new(built_for(placeholder, fetched, 5, 0), placeholder.to_script()).unwrap();
                let expected = built_for(miner, wanted, 5, 0);
                assert_eq!(template.block(&miner.to_script(), 0), expected, "{name}");
                assert_eq!(template.pre_pow_hash(&miner.to_script()), expected.header.pre_pow_hash(), "{name}");
            }
        }
    }

    #[test]
    fn a_template_that_cannot_be_rewritten_is_refused() {
        type Damage = fn(&mut Block);
        let cases: [(Damage, _); 4] = [
            (|block| block.transactions.clear(), TemplateError::OtherPayee),
            (|block| block.transactions[0].payload.truncate(20), TemplateError::OtherPayee),
            (|block| block.transactions[0].payload[30] ^= 1, TemplateError::OtherPayee),
            (|block| block.transactions[3].gas = 1, TemplateError::MerkleRoot),
        ];
        for (damage, expected) in cases {
            let mut block = built_for(&address(0), &[], 5, 0);
            damage(&mut block);
            assert_eq!(Template::new(block, address(0).to_script()).unwrap_err(), expected);
        }
    }
}
