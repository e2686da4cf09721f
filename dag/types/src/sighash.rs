//! The messages that transaction signatures sign.

use std::sync::OnceLock;

use crate::hashers::{self, Blake2b, Hasher, Preimage};
use crate::tx::{put_outpoint, put_output, put_script};
use crate::{Hash, SubnetworkId, Transaction, UtxoEntry};

/// Which parts of a transaction a signature covers. It is the byte that follows the signature.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SigHashType(u8);

impl SigHashType {
    /// All inputs and all outputs.
    pub const ALL: Self = Self(0x01);
    /// All inputs and no output.
    pub const NONE: Self = Self(0x02);
    /// All inputs and the output at the signed input's position.
    pub const SINGLE: Self = Self(0x04);

    const ANYONE_CAN_PAY: u8 = 0x80;

    /// The same type, covering only the signed input.
    pub const fn anyone_can_pay(self) -> Self {
        Self(self.0 | Self::ANYONE_CAN_PAY)
    }

    /// The type with this byte, if it is one of the six.
    pub fn from_byte(byte: u8) -> Option<Self> {
        matches!(byte & !Self::ANYONE_CAN_PAY, 0x01 | 0x02 | 0x04).then_some(Self(byte))
    }

    /// The byte that follows a signature.
    pub const fn to_byte(self) -> u8 {
        self.0
    }
}

/// Computes signature hashes for one transaction. What its inputs share is hashed at most once.
#[derive(Debug)]
pub struct SigHasher<'a> {
    transaction: &'a Transaction,
    outpoints: OnceLock<Hash>,
    sequences: OnceLock<Hash>,
    sig_op_counts: OnceLock<Hash>,
    outputs: OnceLock<Hash>,
    payload: OnceLock<Hash>,
}

impl<'a> SigHasher<'a> {
    /// Prepares to hash the inputs of `transaction`.
    pub fn new(transaction: &'a Transaction) -> Self {
        let [outpoints, sequences, sig_op_counts, outputs, payload] = Default::default();
        Self { transaction, outpoints, sequences, sig_op_counts, outputs, payload }
    }

    /// What a Schnorr signature for input `index`, which spends `spent`, signs. `None` if there is no such input.
    pub fn schnorr(&self, index: usize, spent: &UtxoEntry, hash_type: SigHashType) -> Option<Hash> {
        let tx = self.transaction;
        let input = tx.inputs.get(index)?;
        let all_inputs = hash_type.0 & SigHashType::ANYONE_CAN_PAY == 0;

        let mut hasher = Blake2b::TransactionSigning.hasher();
        hasher.put(tx.version.to_le_bytes());
        hasher.put(shared(all_inputs, &self.outpoints, &tx.inputs, |out, input| put_outpoint(out, &input.outpoint)));
        let all_sequences = hash_type == SigHashType::ALL;
        hasher.put(shared(all_sequences, &self.sequences, &tx.inputs, |out, input| {
            out.put(input.sequence.to_le_bytes())
        }));
        if tx.version == 0 {
            let counts = &self.sig_op_counts;
            hasher.put(shared(all_inputs, counts, &tx.inputs, |out, input| out.put([input.compute.sig_op_count()])));
        }
        put_script(put_outpoint(&mut hasher, &input.outpoint), &spent.script_public_key);
        hasher.put(spent.amount.to_le_bytes()).put(input.sequence.to_le_bytes());
        if tx.version == 0 {
            hasher.put([input.compute.sig_op_count()]);
        }
        hasher.put(self.outputs(index, hash_type));
        hasher.put(tx.lock_time.to_le_bytes()).put(tx.subnetwork_id).put(tx.gas.to_le_bytes());
        let has_payload = tx.subnetwork_id != SubnetworkId::NATIVE || !tx.payload.is_empty();
        hasher.put(shared(has_payload, &self.payload, &[&tx.payload], |out, payload| out.put_var(payload)));
        Some(hasher.put([hash_type.0]).finish())
    }

    /// What an ECDSA signature signs; otherwise as [`Self::schnorr`].
    pub fn ecdsa(&self, index: usize, spent: &UtxoEntry, hash_type: SigHashType) -> Option<Hash> {
        self.schnorr(index, spent, hash_type).map(|hash| hashers::ecdsa_signing(hash.as_ref()))
    }

    fn outputs(&self, index: usize, hash_type: SigHashType) -> Hash {
        let Transaction { version, outputs, .. } = self.transaction;
        match SigHashType(hash_type.0 & !SigHashType::ANYONE_CAN_PAY) {
            SigHashType::ALL => shared(true, &self.outputs, outputs, |out, output| put_output(out, output, *version)),
            SigHashType::SINGLE => outputs.get(index).map_or(Hash::ZERO, |output| {
                put_output(&mut Blake2b::TransactionSigning.hasher(), output, *version).finish()
            }),
            _ => Hash::ZERO,
        }
    }
}

/// The remembered digest of `items` if the signature covers them, otherwise zero.
fn shared<T>(
    covered: bool,
    digest: &OnceLock<Hash>,
    items: &[T],
    put: impl for<'h> Fn(&'h mut Hasher, &T) -> &'h mut Hasher,
) -> Hash {
    let compute = || items.iter().fold(&mut Blake2b::TransactionSigning.hasher(), put).finish();
    if covered { *digest.get_or_init(compute) } else { Hash::ZERO }
}
