//! Moving, dropping and copying items. Only copies are charged.

use crate::ScriptError;
use crate::item::Item;
use crate::machine::Machine;
use crate::opcode::*;

impl Machine<'_, '_> {
    pub(super) fn shuffle(&mut self, opcode: u8) -> Result<(), ScriptError> {
        match opcode {
            TO_ALT_STACK => self.alt_stack.extend(self.stack.pop::<1>()?),
            FROM_ALT_STACK => self.stack.push_free(self.alt_stack.pop().ok_or(ScriptError::EmptyStack)?),
            DEPTH => self.push_number(self.stack.len())?,

            DROP => drop(self.stack.pop::<1>()?),
            TWO_DROP => drop(self.stack.pop::<2>()?),
            NIP => {
                let [_, top] = self.stack.pop()?;
                self.stack.push_free(top);
            }

            SWAP => self.stack.top::<2>()?.rotate_left(1),
            ROT => self.stack.top::<3>()?.rotate_left(1),
            TWO_SWAP => self.stack.top::<4>()?.rotate_left(2),
            TWO_ROT => self.stack.top::<6>()?.rotate_left(2),
            ROLL => {
                let [depth] = self.stack.pop_ints()?;
                let item = self.stack.remove(depth)?;
                self.stack.push_free(item);
            }

            DUP => self.push_copies(|[a]| [a.clone()])?,
            TWO_DUP => self.push_copies(|[a, b]| [a.clone(), b.clone()])?,
            THREE_DUP => self.push_copies(|[a, b, c]| [a.clone(), b.clone(), c.clone()])?,
            OVER => self.push_copies(|[a, _]| [a.clone()])?,
            TWO_OVER => self.push_copies(|[a, b, _, _]| [a.clone(), b.clone()])?,
            TUCK => {
                self.push_copies(|[_, b]| [b.clone()])?;
                self.stack.top::<3>()?.rotate_right(1);
            }
            IF_DUP => {
                let [top] = self.stack.top()?;
                if top.is_true() {
                    let copy = top.clone();
                    self.push(copy)?;
                }
            }
            PICK => {
                let [depth] = self.stack.pop_ints()?;
                self.push(self.stack.get(depth)?.clone())?;
            }
            _ => return Err(ScriptError::InvalidOpcode { opcode }),
        }
        Ok(())
    }

    /// Pushes the copies that `copy` makes of the top `N` items, as one charge.
    fn push_copies<const N: usize, const COPIES: usize>(
        &mut self,
        copy: impl for<'a> Fn(&[Item<'a>; N]) -> [Item<'a>; COPIES],
    ) -> Result<(), ScriptError> {
        let copies = copy(self.stack.top()?);
        self.meter.charge_stack_bytes(copies.iter().map(|item| item.len()).sum())?;
        for item in copies {
            self.stack.push_free(item);
        }
        Ok(())
    }
}
