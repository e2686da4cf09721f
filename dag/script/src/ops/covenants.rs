//! Reading the transaction's covenants (KIP-20).

use ghostloom_types::Hash;

use crate::ScriptError;
use crate::item::Item;
use crate::machine::Machine;
use crate::opcode::*;

impl Machine<'_, '_> {
    pub(super) fn introspect_covenants(&mut self, opcode: u8) -> Result<(), ScriptError> {
        let covenants = self.spend.context.covenants;
        match opcode {
            INPUT_COVENANT_ID => self.pop_input().and_then(|spend| self.push_id(spend.entry.covenant_id)),
            OUTPUT_COVENANT_ID => {
                let binding = self.pop_output()?.covenant;
                self.push_id(binding.map(|binding| binding.covenant_id))
            }
            OUTPUT_AUTHORIZING_INPUT => {
                let binding = self.pop_output()?.covenant;
                self.push_number(binding.map_or(-1, |binding| i64::from(binding.authorizing_input)))
            }

            AUTH_OUTPUT_COUNT => {
                self.pop_input().and_then(|spend| self.push_number(covenants.authorized_by(spend.index).len()))
            }
            COV_INPUT_COUNT => self.stack.pop_hash().and_then(|id| self.push_number(covenants.inputs(&id).len())),
            COV_OUTPUT_COUNT => self.stack.pop_hash().and_then(|id| self.push_number(covenants.outputs(&id).len())),

            AUTH_OUTPUT_IDX => {
                let [input, position] = self.stack.pop_indexes()?;
                self.push_member(covenants.authorized_by(self.input(input)?.index), position)
            }
            COV_INPUT_IDX => {
                let ([position], id) = (self.stack.pop_indexes()?, self.stack.pop_hash()?);
                self.push_member(covenants.inputs(&id), position)
            }
            COV_OUTPUT_IDX => {
                let ([position], id) = (self.stack.pop_indexes()?, self.stack.pop_hash()?);
                self.push_member(covenants.outputs(&id), position)
            }
            _ => Err(ScriptError::InvalidOpcode { opcode }),
        }
    }

    fn push_id(&mut self, id: Option<Hash>) -> Result<(), ScriptError> {
        self.push(Item::copied(id.unwrap_or(Hash::ZERO).as_bytes()))
    }

    fn push_member(&mut self, list: &[u32], position: usize) -> Result<(), ScriptError> {
        let member = list.get(position).ok_or(ScriptError::NoSuchCovenantMember { position, count: list.len() })?;
        self.push_number(*member)
    }
}
