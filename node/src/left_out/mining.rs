//! What the monitor shows of mining in a build without the stratum bridge.

use serde_json::Value;

use super::exposition::Exposition;
use crate::bridge::Observer;

pub(super) struct MiningWatch;

pub(super) struct Mining;

impl MiningWatch {
    pub(super) fn new(_: Observer) -> Self {
        Self
    }

    pub(super) async fn look(&self) -> Mining {
        Mining
    }
}

impl Mining {
    pub(super) fn to_json(&self) -> Value {
        Value::Null
    }

    pub(super) fn queue(&self) -> Option<(&'static str, usize, Option<usize>)> {
        None
    }

    pub(super) fn write_metrics(&self, _: &mut Exposition) {}
}
