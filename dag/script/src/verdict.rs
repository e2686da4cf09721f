//! Runs the inputs of a transaction and sums up what they found.

use ghostloom_types::{Params, Transaction, UtxoEntry};

use crate::context::Context;
use crate::meter::Meter;
use crate::pay_to_key::PayToKey;
use crate::{ChainView, Covenants, InputError, ScriptError, interpreter};

/// What the scripts of a transaction came to.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub struct Verdict {
    /// `Ok` if every input passed.
    pub result: Result<(), InputError>,
    /// Whether a script asked for an entry's DAA score or for a sequencing commitment.
    ///
    /// Those differ between the mempool and a block, and across a reorganisation, so such a verdict
    /// must not be cached. Any other holds wherever the same [`Transaction::hash`] turns up.
    pub depends_on_chain: bool,
}

/// Runs the scripts of every input of `tx`, in order, until one is found invalid.
///
/// `spent` holds the entry of each input, in the inputs' order, and `covenants` is what
/// [`Covenants::new`] made of the same two.
pub fn verify(
    tx: &Transaction,
    spent: &[UtxoEntry],
    covenants: &Covenants,
    params: &Params,
    chain: &dyn ChainView,
) -> Verdict {
    let context = Context::new(tx, spent, covenants, chain);
    let result = verify_inputs(&context, params);
    Verdict { result, depends_on_chain: context.depends_on_chain() }
}

fn verify_inputs(context: &Context<'_>, params: &Params) -> Result<(), InputError> {
    for (index, input) in context.tx.inputs.iter().enumerate() {
        verify_input(context, index, params).map_err(|error| InputError::new(index, input, error))?;
    }
    Ok(())
}

fn verify_input(context: &Context<'_>, index: usize, params: &Params) -> Result<(), ScriptError> {
    let spend = context.spend(index).ok_or(ScriptError::MissingEntry { index })?;
    let mut meter = Meter::new(spend.input.compute.script_unit_limit(), params);
    match PayToKey::recognize(spend) {
        Some(payment) => payment.verify(&mut meter),
        None => interpreter::verify(spend, &mut meter),
    }
}
