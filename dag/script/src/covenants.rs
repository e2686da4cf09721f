//! Covenants (KIP-20): lineages of outputs that share an id.
//!
//! An output gets an id either from an input that already carries it, or by starting a covenant
//! whose id is a hash over a spent outpoint. So nobody can forge a way into an existing covenant.

use std::collections::BTreeMap;

use ghostloom_types::{Hash, Output, Transaction, UtxoEntry, covenant_id};

/// The covenants that a transaction spends and continues. Holding one shows that its bindings are valid.
///
/// Every list is in rising order. Outputs that start a covenant are in none of them.
#[derive(Debug, Clone)]
pub struct Covenants {
    inputs_by_id: BTreeMap<Hash, Vec<u32>>,
    outputs_by_id: BTreeMap<Hash, Vec<u32>>,
    outputs_by_input: BTreeMap<usize, Vec<u32>>,
}

/// Why an output's covenant binding is refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CovenantError {
    /// The binding names an input that the transaction does not have.
    #[error("covenants error: output {output} is authorized by input {input}, which does not exist")]
    NoSuchInput {
        /// The index of the bound output.
        output: u32,
        /// The index that its binding names.
        input: u16,
    },
    /// Outputs claim an id that their input does not carry and that they do not hash to.
    #[error("covenants error: input {input} starts covenant {claimed}, but its outputs derive the id {derived}")]
    WrongGenesisId {
        /// The index of the authorizing input.
        input: u16,
        /// The id in the bindings.
        claimed: Hash,
        /// The id that the input's outpoint and those outputs give.
        derived: Hash,
    },
}

impl Covenants {
    /// Checks that every bound output of `tx` continues a covenant or rightly starts one.
    ///
    /// `spent` holds the entry of each input, in the inputs' order. A transaction that has nothing
    /// to do with covenants costs no allocation.
    pub fn new(tx: &Transaction, spent: &[UtxoEntry]) -> Result<Self, CovenantError> {
        let mut covenants =
            Self { inputs_by_id: BTreeMap::new(), outputs_by_id: BTreeMap::new(), outputs_by_input: BTreeMap::new() };
        for (entry, index) in spent.iter().take(tx.inputs.len()).zip(0..=u32::MAX) {
            if let Some(id) = entry.covenant_id {
                covenants.inputs_by_id.entry(id).or_default().push(index);
            }
        }

        let mut genesis_groups = BTreeMap::<_, Vec<(u32, &Output)>>::new();
        for (output, index) in tx.outputs.iter().zip(0..=u32::MAX) {
            let Some(binding) = output.covenant else { continue };
            let authorizer = usize::from(binding.authorizing_input);
            let (Some(input), Some(entry)) = (tx.inputs.get(authorizer), spent.get(authorizer)) else {
                return Err(CovenantError::NoSuchInput { output: index, input: binding.authorizing_input });
            };
            if entry.covenant_id == Some(binding.covenant_id) {
                covenants.outputs_by_id.entry(binding.covenant_id).or_default().push(index);
                covenants.outputs_by_input.entry(authorizer).or_default().push(index);
            } else {
                genesis_groups.entry((binding, &input.outpoint)).or_default().push((index, output));
            }
        }

        for ((binding, outpoint), outputs) in genesis_groups {
            let (claimed, derived) = (binding.covenant_id, covenant_id(outpoint, outputs.into_iter()));
            if claimed != derived {
                return Err(CovenantError::WrongGenesisId { input: binding.authorizing_input, claimed, derived });
            }
        }
        Ok(covenants)
    }

    /// The inputs whose entries carry `id`.
    pub(crate) fn inputs(&self, id: &Hash) -> &[u32] {
        self.inputs_by_id.get(id).map_or(&[], Vec::as_slice)
    }

    /// The outputs that continue `id`.
    pub(crate) fn outputs(&self, id: &Hash) -> &[u32] {
        self.outputs_by_id.get(id).map_or(&[], Vec::as_slice)
    }

    /// The outputs that continue a covenant on the authority of `input`.
    pub(crate) fn authorized_by(&self, input: usize) -> &[u32] {
        self.outputs_by_input.get(&input).map_or(&[], Vec::as_slice)
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::with_spend;

    #[test]
    fn without_covenants_no_map_gets_an_entry_to_allocate_for() {
        with_spend(&[], &[], |spend| {
            let super::Covenants { inputs_by_id, outputs_by_id, outputs_by_input } = spend.context.covenants;
            assert!(inputs_by_id.is_empty() && outputs_by_id.is_empty() && outputs_by_input.is_empty());
        });
    }
}
