//! The hash functions. Data is paid for before it is hashed; keys are free.

use sha2::{Digest, Sha256};

use crate::ScriptError;
use crate::item::Item;
use crate::machine::Machine;
use crate::opcode::*;

const SHA256_UNITS_PER_BYTE: u64 = 1;
const BLAKE2B_UNITS_PER_BYTE: u64 = 2;
const BLAKE3_UNITS_PER_BYTE: u64 = 1;

impl Machine<'_, '_> {
    pub(super) fn hash(&mut self, opcode: u8) -> Result<(), ScriptError> {
        match opcode {
            SHA256 => {
                let [data] = self.stack.pop()?;
                self.meter.charge_bytes(data.len(), SHA256_UNITS_PER_BYTE)?;
                self.push(Item::copied(&Sha256::digest(&*data)))
            }
            BLAKE2B => self.stack.pop().and_then(|[data]| self.blake2b(&data, &[])),
            BLAKE2B_WITH_KEY => self.stack.pop().and_then(|[data, key]| self.blake2b(&data, &key)),
            BLAKE3 => self.stack.pop().and_then(|[data]| self.blake3(&data, blake3::Hasher::new())),
            BLAKE3_WITH_KEY => {
                let [data, key] = self.stack.pop()?;
                let key = (*key).try_into().map_err(|_| ScriptError::Blake3KeyLength { len: key.len() })?;
                self.blake3(&data, blake3::Hasher::new_keyed(&key))
            }
            _ => Err(ScriptError::InvalidOpcode { opcode }),
        }
    }

    /// An empty key gives the unkeyed hash.
    fn blake2b(&mut self, data: &[u8], key: &[u8]) -> Result<(), ScriptError> {
        if key.len() > blake2b_simd::KEYBYTES {
            return Err(ScriptError::ItemTooLong { len: key.len(), max: blake2b_simd::KEYBYTES });
        }
        self.meter.charge_bytes(data.len(), BLAKE2B_UNITS_PER_BYTE)?;
        self.push(Item::copied(blake2b_simd::Params::new().hash_length(32).key(key).hash(data).as_bytes()))
    }

    fn blake3(&mut self, data: &[u8], mut hasher: blake3::Hasher) -> Result<(), ScriptError> {
        self.meter.charge_bytes(data.len(), BLAKE3_UNITS_PER_BYTE)?;
        self.push(Item::copied(hasher.update(data).finalize().as_bytes()))
    }
}
