//! Script units: the work that an input may do.

use ghostloom_types::Params;

use crate::ScriptError;

/// The script units in one gram of mass.
pub(crate) const UNITS_PER_GRAM: u64 = 100;

/// What one input has used of its limit.
///
/// Sums saturate. A limit is below 2^30, so a saturated sum is always refused.
pub(crate) struct Meter {
    used: u64,
    limit: u64,
    signature_units: u64,
}

impl Meter {
    pub(crate) fn new(limit: u64, params: &Params) -> Self {
        Self { used: 0, limit, signature_units: params.mass_per_sig_op.saturating_mul(UNITS_PER_GRAM) }
    }

    pub(crate) fn charge(&mut self, units: u64) -> Result<(), ScriptError> {
        self.used = self.used.saturating_add(units);
        if self.used > self.limit {
            return Err(ScriptError::UnitsExceeded { used: self.used, limit: self.limit });
        }
        Ok(())
    }

    pub(crate) fn charge_bytes(&mut self, len: usize, units_per_byte: u64) -> Result<(), ScriptError> {
        self.charge((len as u64).saturating_mul(units_per_byte))
    }

    /// Charges for `len` bytes that an opcode creates on the stack or copies there.
    pub(crate) fn charge_stack_bytes(&mut self, len: usize) -> Result<(), ScriptError> {
        self.charge_bytes(len, 1)
    }

    pub(crate) fn charge_signature(&mut self) -> Result<(), ScriptError> {
        self.charge(self.signature_units)
    }
}
