//! The hashed encodings of a transaction.

use super::{Outpoint, Output, Transaction};
use crate::hashers::{Blake2b, Blake3, Preimage};
use crate::{Hash, ScriptPublicKey, TransactionId};

/// Whether an encoding covers what a signer fills in last: signature scripts and compute commits.
#[derive(Clone, Copy)]
enum Inputs {
    Full,
    Bare,
}

impl Transaction {
    /// The id, which outpoints refer to.
    ///
    /// Copies with one id can differ in validity and mass, so key a cached verdict by [`Self::hash`].
    pub fn id(&self) -> TransactionId {
        let id = if self.version == 0 {
            self.put_body(&mut Blake2b::TransactionId.hasher(), Inputs::Bare, &self.payload).finish()
        } else {
            let payload = Blake3::PayloadDigest.digest(&[&self.payload]);
            let rest = self.put_body(&mut Blake3::TransactionRest.hasher(), Inputs::Bare, &[]).finalize();
            Blake3::TransactionV1Id.digest(&[payload.as_ref(), rest.as_bytes()])
        };
        TransactionId::from_bytes(*id.as_bytes())
    }

    /// The hash, which a block's merkle root commits to.
    pub fn hash(&self) -> Hash {
        let mut hasher = Blake2b::TransactionHash.hasher();
        self.put_body(&mut hasher, Inputs::Full, &self.payload);
        if self.version > 0 || self.storage_mass > 0 {
            hasher.put(self.storage_mass.to_le_bytes());
        }
        hasher.finish()
    }

    fn put_body<'a, P: Preimage>(&self, out: &'a mut P, inputs: Inputs, payload: &[u8]) -> &'a mut P {
        out.put(self.version.to_le_bytes()).put_len(self.inputs.len());
        for input in &self.inputs {
            put_outpoint(out, &input.outpoint);
            let (script, sequence) = (&input.signature_script, input.sequence.to_le_bytes());
            match (inputs, self.version) {
                (Inputs::Bare, _) => out.put_var(&[]).put(sequence),
                (Inputs::Full, 0) => out.put_var(script).put([input.compute.sig_op_count()]).put(sequence),
                (Inputs::Full, _) => out.put_var(script).put(sequence).put(input.compute.budget().to_le_bytes()),
            };
        }
        out.put_len(self.outputs.len());
        for output in &self.outputs {
            put_output(out, output, self.version);
        }
        out.put(self.lock_time.to_le_bytes()).put(self.subnetwork_id).put(self.gas.to_le_bytes()).put_var(payload)
    }
}

/// The id of the covenant that these outputs, given with their indexes in rising order, start
/// under the input that spends `authorizing`.
pub fn covenant_id<'a>(authorizing: &Outpoint, outputs: impl ExactSizeIterator<Item = (u32, &'a Output)>) -> Hash {
    let mut hasher = Blake2b::CovenantId.hasher();
    put_outpoint(&mut hasher, authorizing).put_len(outputs.len());
    for (index, output) in outputs {
        put_script(hasher.put(index.to_le_bytes()).put(output.value.to_le_bytes()), &output.script_public_key);
    }
    hasher.finish()
}

pub(crate) fn put_outpoint<'a, P: Preimage>(out: &'a mut P, outpoint: &Outpoint) -> &'a mut P {
    out.put(outpoint.transaction_id).put(outpoint.index.to_le_bytes())
}

pub(crate) fn put_script<'a, P: Preimage>(out: &'a mut P, script: &ScriptPublicKey) -> &'a mut P {
    out.put(script.version().to_le_bytes()).put_var(script.script())
}

pub(crate) fn put_output<'a, P: Preimage>(out: &'a mut P, output: &Output, version: u16) -> &'a mut P {
    let out = put_script(out.put(output.value.to_le_bytes()), &output.script_public_key);
    match (version, output.covenant) {
        (0, _) => out,
        (_, None) => out.put([0]),
        (_, Some(binding)) => out.put([1]).put(binding.authorizing_input.to_le_bytes()).put(binding.covenant_id),
    }
}
