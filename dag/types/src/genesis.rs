//! The first block of each network. It is installed, never validated.

use crate::{Block, Hash, Header, MuHashState, Network, SubnetworkId, Transaction};

/// Blue score 0, a subsidy of one KAS, and a miner script that nobody can spend.
const PAYLOAD_START: [u8; 20] = [0, 0, 0, 0, 0, 0, 0, 0, 0x00, 0xe1, 0xf5, 0x05, 0, 0, 0, 0, 0, 0, 1, 0];

const MAINNET_EXTRA_DATA: [u8; 184] = unhex(concat!(
    "d795d79ed79420d793d79920d7a2d79cd799d79a20d795d7a2d79c20d790d797d799d79a20d799d799d798d79120d791d7a9d790",
    "d7a820d79bd7a1d7a4d79020d795d793d794d791d79420d79cd79ed7a2d791d79320d79bd7a8d7a2d795d7aa20d790d79cd794d7",
    "9bd79d20d7aad7a2d791d793d795d79f0000000000000000000b1f8e1c17b0133d439174e52efbb0c41c3583a8aa66b00fca37ca",
    "667c2d550a6c4416dad9717e50927128c424fa4edbebc436ab13aeef",
));

/// Mainnet restarted from a checkpoint, so its genesis commits to coins that existed by then.
const MAINNET_UTXO_COMMITMENT: [u8; 32] = unhex("710f27df423e63aa6cdb72b89ea5a06cffa399d66f167704455b5af59def8e20");
const MAINNET_DAA_SCORE: u64 = 1_312_860;

impl Network {
    /// The network's genesis block.
    pub fn genesis(self) -> Block {
        let (timestamp_ms, bits, nonce, extra_data): (_, _, _, &[u8]) = match self {
            Self::Mainnet => (1_637_609_671_037, 0x1d02_ca33, 211_244, &MAINNET_EXTRA_DATA),
            Self::Testnet10 => (1_633_687_894_966, 0x1e7f_ffff, 83_330, b"kaspa-testnet"),
            Self::Devnet => (1_231_006_505_000, 0x1e21_bc1c, 298_590, b"kaspa-devnet"),
            Self::Simnet => (1_633_687_894_966, 0x207f_ffff, 2, b"kaspa-simnet"),
        };
        let (utxo_commitment, daa_score) = match self {
            Self::Mainnet => (Hash::from_bytes(MAINNET_UTXO_COMMITMENT), MAINNET_DAA_SCORE),
            _ => (MuHashState::default().commitment(), 0),
        };
        let payload = [&PAYLOAD_START, extra_data].concat();
        let mut block = Block {
            header: Header { utxo_commitment, timestamp_ms, bits, nonce, daa_score, ..Header::default() },
            transactions: vec![Transaction {
                subnetwork_id: SubnetworkId::COINBASE,
                payload,
                ..Transaction::default()
            }],
        };
        block.update_merkle_root();
        block
    }
}

/// Decodes a constant while compiling.
const fn unhex<const N: usize>(text: &str) -> [u8; N] {
    match const_hex::const_decode_to_array(text.as_bytes()) {
        Ok(bytes) => bytes,
        Err(_) => panic!("a genesis constant is not hex of the stated length"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_genesis_has_its_known_hash() {
        let cases = [
            (Network::Mainnet, "58c2d4199e21f910d1571d114969cecef48f09f934d42ccb6a281a15868f2999"),
            (Network::Testnet10, "f896a3034873be1739fc4359236899fd3d65d2bc94f9780df0d0da3eb1cc4370"),
            (Network::Devnet, "4cb48d0b2073b802360145a15ad1abdc01d89b5c2fe4722630ab9b5fe9dfc4f2"),
            (Network::Simnet, "411f8cd26f3d41aea39e78573927da24d23995705b579f30959b9127e96b79e3"),
        ];
        for (network, hash) in cases {
            assert_eq!(network.genesis().header.hash().to_string(), hash, "{network}");
        }
    }
}
