//! Reading the transaction, the entries that it spends and the chain (KIP-10, KIP-17, KIP-21).
//!
//! Lock times, gas and DAA scores are taken as two's complement, so that `u64::MAX` reads as -1.
//! Amounts are not: one that does not fit is an error.

use std::ops::Range;

use ghostloom_types::{Output, ScriptPublicKey};

use crate::ScriptError;
use crate::context::Spend;
use crate::item::{self, Item};
use crate::machine::Machine;
use crate::opcode::*;

impl<'a> Machine<'a, '_> {
    pub(super) fn introspect(&mut self, opcode: u8) -> Result<(), ScriptError> {
        let context = self.spend.context;
        let tx = context.tx;
        match opcode {
            TX_VERSION => self.push_number(tx.version),
            TX_INPUT_COUNT => self.push_number(tx.inputs.len()),
            TX_OUTPUT_COUNT => self.push_number(tx.outputs.len()),
            TX_LOCK_TIME => self.push_number(tx.lock_time.cast_signed()),
            TX_SUBNET_ID => self.push(Item::borrowed(tx.subnetwork_id.as_bytes())),
            TX_GAS => self.push_number(tx.gas.cast_signed()),
            TX_INPUT_INDEX => self.push_number(self.spend.index),
            TX_PAYLOAD_LEN => self.push_number(tx.payload.len()),
            TX_PAYLOAD_SUBSTR => {
                let [start, end] = self.stack.pop_indexes()?;
                self.push(Item::borrowed(item::slice(&tx.payload, start..end)?))
            }
            CHAIN_BLOCK_SEQ_COMMIT => {
                context.note_dependence_on_chain();
                let block = self.stack.pop_hash()?;
                let commitment = context
                    .sequencing_commitment(&block)
                    .map_err(|reason| ScriptError::ChainLookup { block, reason })?;
                self.push(Item::copied(commitment.as_bytes()))
            }
            TX_OUTPUT_AMOUNT | TX_OUTPUT_SPK | TX_OUTPUT_SPK_LEN | TX_OUTPUT_SPK_SUBSTR => {
                self.introspect_output(opcode)
            }
            _ => self.introspect_input(opcode),
        }
    }

    fn introspect_input(&mut self, opcode: u8) -> Result<(), ScriptError> {
        match opcode {
            OUTPOINT_TX_ID => {
                let outpoint = &self.pop_input()?.input.outpoint;
                self.push(Item::borrowed(outpoint.transaction_id.as_bytes()))
            }
            OUTPOINT_INDEX => self.pop_input().and_then(|spend| self.push_number(spend.input.outpoint.index)),
            TX_INPUT_SEQ => {
                let sequence = self.pop_input()?.input.sequence;
                self.push(Item::copied(&sequence.to_le_bytes()))
            }
            TX_INPUT_SCRIPT_SIG_LEN => {
                self.pop_input().and_then(|spend| self.push_number(spend.input.signature_script.len()))
            }
            TX_INPUT_SCRIPT_SIG_SUBSTR => {
                let [index, start, end] = self.stack.pop_indexes()?;
                self.push(Item::borrowed(item::slice(&self.input(index)?.input.signature_script, start..end)?))
            }
            TX_INPUT_AMOUNT => self.pop_signed_input().and_then(|spend| self.push_number(spend.entry.amount)),
            TX_INPUT_IS_COINBASE => self.pop_input().and_then(|spend| self.push_bool(spend.entry.is_coinbase)),
            TX_INPUT_DAA_SCORE => {
                self.spend.context.note_dependence_on_chain();
                let daa_score = self.pop_input()?.entry.daa_score;
                self.push_number(daa_score.cast_signed())
            }
            TX_INPUT_SPK => self.pop_signed_input().and_then(|spend| self.push_spk(&spend.entry.script_public_key)),
            TX_INPUT_SPK_LEN => {
                self.pop_input().and_then(|spend| self.push_number(spk_len(&spend.entry.script_public_key)))
            }
            TX_INPUT_SPK_SUBSTR => {
                let [index, start, end] = self.stack.pop_indexes()?;
                self.push(spk_slice(&self.input(index)?.entry.script_public_key, start..end)?)
            }
            _ => Err(ScriptError::InvalidOpcode { opcode }),
        }
    }

    fn introspect_output(&mut self, opcode: u8) -> Result<(), ScriptError> {
        match opcode {
            TX_OUTPUT_AMOUNT => self.pop_signed_output().and_then(|output| self.push_number(output.value)),
            TX_OUTPUT_SPK => self.pop_signed_output().and_then(|output| self.push_spk(&output.script_public_key)),
            TX_OUTPUT_SPK_LEN => {
                self.pop_output().and_then(|output| self.push_number(spk_len(&output.script_public_key)))
            }
            TX_OUTPUT_SPK_SUBSTR => {
                let [index, start, end] = self.stack.pop_indexes()?;
                self.push(spk_slice(&self.output(index)?.script_public_key, start..end)?)
            }
            _ => Err(ScriptError::InvalidOpcode { opcode }),
        }
    }

    fn push_spk(&mut self, spk: &ScriptPublicKey) -> Result<(), ScriptError> {
        self.push(spk_slice(spk, 0..spk_len(spk))?)
    }

    pub(super) fn pop_input(&mut self) -> Result<Spend<'a>, ScriptError> {
        self.stack.pop_indexes().and_then(|[index]| self.input(index))
    }

    pub(super) fn pop_output(&mut self) -> Result<&'a Output, ScriptError> {
        self.stack.pop_indexes().and_then(|[index]| self.output(index))
    }

    /// For the opcodes of KIP-10, which report a negative index as one more that is out of bounds.
    fn pop_signed_input(&mut self) -> Result<Spend<'a>, ScriptError> {
        self.stack.pop_ints().and_then(|[index]| self.input(index))
    }

    fn pop_signed_output(&mut self) -> Result<&'a Output, ScriptError> {
        self.stack.pop_ints().and_then(|[index]| self.output(index))
    }

    pub(super) fn input(&self, index: impl TryInto<i64>) -> Result<Spend<'a>, ScriptError> {
        let (context, index) = (self.spend.context, index.try_into().unwrap_or(i64::MAX));
        let spend = usize::try_from(index).ok().and_then(|index| context.spend(index));
        spend.ok_or(ScriptError::NoSuchInput { index, count: context.tx.inputs.len() })
    }

    fn output(&self, index: impl TryInto<i64>) -> Result<&'a Output, ScriptError> {
        let (outputs, index) = (&self.spend.context.tx.outputs, index.try_into().unwrap_or(i64::MAX));
        let output = usize::try_from(index).ok().and_then(|index| outputs.get(index));
        output.ok_or(ScriptError::NoSuchOutput { index, count: outputs.len() })
    }
}

/// Scripts see a script public key as its version, big-endian only here, followed by its script.
fn spk_len(spk: &ScriptPublicKey) -> usize {
    spk.script().len().saturating_add(size_of::<u16>())
}

/// Copies only the bytes asked for, since only those are charged.
fn spk_slice(spk: &ScriptPublicKey, range: Range<usize>) -> Result<Item<'static>, ScriptError> {
    item::check_slice(&range, spk_len(spk))?;
    let version = spk.version().to_be_bytes();
    Ok(Item::owned(version.iter().chain(spk.script()).skip(range.start).take(range.len()).copied().collect()))
}
