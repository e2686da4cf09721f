//! The byte form of stored values: fields in order, integers and lengths as LEB128.

use ghostloom_types::{
    ComputeCommit, CovenantBinding, Hash, Header, Input, MuHashState, Outpoint, Output, Parents, ScriptPublicKey,
    SubnetworkId, Transaction, TransactionId, U256, UtxoEntry, Work,
};

/// A value that can be stored. Changing an implementation changes the store's format.
pub(crate) trait Codec: Sized {
    fn write(&self, out: &mut Vec<u8>);

    /// Takes one value off the front of `input`; `None` if the bytes are not one.
    fn read(input: &mut &[u8]) -> Option<Self>;
}

/// Implements [`Codec`] for a struct as its fields, in the order given.
macro_rules! record {
    ($name:ident { $($field:ident),* $(,)? }) => {
        impl $crate::store::Codec for $name {
            fn write(&self, out: &mut Vec<u8>) {
                $($crate::store::Codec::write(&self.$field, out);)*
            }

            fn read(input: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: $crate::store::Codec::read(input)?),* })
            }
        }
    };
}

/// Implements [`Codec`] for a type through another that has it.
macro_rules! stored_as {
    ($name:ty, $form:ty, $into:expr, $from:expr) => {
        impl $crate::store::Codec for $name {
            fn write(&self, out: &mut Vec<u8>) {
                let into: fn(&Self) -> $form = $into;
                $crate::store::Codec::write(&into(self), out);
            }

            fn read(input: &mut &[u8]) -> Option<Self> {
                let from: fn($form) -> Option<Self> = $from;
                from($crate::store::Codec::read(input)?)
            }
        }
    };
}

pub(crate) use {record, stored_as};

impl Codec for u64 {
    fn write(&self, out: &mut Vec<u8>) {
        let mut rest = *self;
        while rest >= 0x80 {
            out.push(rest.to_le_bytes()[0] | 0x80);
            rest >>= 7;
        }
        out.push(rest.to_le_bytes()[0]);
    }

    fn read(input: &mut &[u8]) -> Option<Self> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = *input.split_off_first()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }
}

impl<const N: usize> Codec for [u8; N] {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }

    fn read(input: &mut &[u8]) -> Option<Self> {
        input.split_off(..N)?.try_into().ok()
    }
}

impl Codec for () {
    fn write(&self, _: &mut Vec<u8>) {}

    fn read(_: &mut &[u8]) -> Option<Self> {
        Some(())
    }
}

impl<A: Codec, B: Codec> Codec for (A, B) {
    fn write(&self, out: &mut Vec<u8>) {
        self.0.write(out);
        self.1.write(out);
    }

    fn read(input: &mut &[u8]) -> Option<Self> {
        Some((A::read(input)?, B::read(input)?))
    }
}

impl<T: Codec> Codec for Option<T> {
    fn write(&self, out: &mut Vec<u8>) {
        self.is_some().write(out);
        if let Some(value) = self {
            value.write(out);
        }
    }

    fn read(input: &mut &[u8]) -> Option<Self> {
        Some(if bool::read(input)? { Some(T::read(input)?) } else { None })
    }
}

impl<T: Codec> Codec for Vec<T> {
    fn write(&self, out: &mut Vec<u8>) {
        write_list(self, out);
    }

    fn read(input: &mut &[u8]) -> Option<Self> {
        // Every item takes a byte or more, so a damaged length cannot ask for much memory.
        let len = usize::read(input).filter(|&len| len <= input.len())?;
        let mut items = Self::with_capacity(len);
        for _ in 0..len {
            items.push(T::read(input)?);
        }
        Some(items)
    }
}

/// Bytes are copied whole. This is why `u8` has no codec of its own.
impl Codec for Vec<u8> {
    fn write(&self, out: &mut Vec<u8>) {
        write_bytes(self, out);
    }

    fn read(input: &mut &[u8]) -> Option<Self> {
        read_bytes(input).map(<[u8]>::to_vec)
    }
}

fn write_list<T: Codec>(items: &[T], out: &mut Vec<u8>) {
    items.len().write(out);
    for item in items {
        item.write(out);
    }
}

fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    bytes.len().write(out);
    out.extend_from_slice(bytes);
}

fn read_bytes<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::read(input)?;
    input.split_off(..len)
}

impl Codec for ScriptPublicKey {
    fn write(&self, out: &mut Vec<u8>) {
        self.version().write(out);
        write_bytes(self.script(), out);
    }

    fn read(input: &mut &[u8]) -> Option<Self> {
        Some(Self::new(u16::read(input)?, read_bytes(input)?))
    }
}

impl Codec for Parents {
    fn write(&self, out: &mut Vec<u8>) {
        self.runs().len().write(out);
        for (end, list) in self.runs() {
            [end].write(out);
            write_list(list, out);
        }
    }

    fn read(input: &mut &[u8]) -> Option<Self> {
        let runs = Vec::<([u8; 1], Vec<Hash>)>::read(input)?;
        Self::from_runs(runs.into_iter().map(|([end], list)| (end, list)).collect()).ok()
    }
}

impl Codec for Work {
    fn write(&self, out: &mut Vec<u8>) {
        self.to_be_bytes_trimmed().write(out);
    }

    fn read(input: &mut &[u8]) -> Option<Self> {
        Self::from_be_slice(read_bytes(input)?)
    }
}

stored_as!(bool, [u8; 1], |&flag| [flag.into()], |[byte]| byte.try_into().ok());
stored_as!(u16, u64, |&number| number.into(), |number| number.try_into().ok());
stored_as!(u32, u64, |&number| number.into(), |number| number.try_into().ok());
stored_as!(usize, u64, |&number| number as u64, |number| number.try_into().ok());
stored_as!(U256, [u8; 32], U256::to_le_bytes, |bytes| Some(U256::from_le_bytes(bytes)));
stored_as!(Hash, [u8; 32], |hash| *hash.as_bytes(), |bytes| Some(Self::from_bytes(bytes)));
stored_as!(TransactionId, [u8; 32], |id| *id.as_bytes(), |bytes| Some(Self::from_bytes(bytes)));
stored_as!(SubnetworkId, [u8; 20], |id| *id.as_bytes(), |bytes| Some(Self::from_bytes(bytes)));
stored_as!(MuHashState, [u8; 384], MuHashState::to_bytes, |bytes| Some(Self::from_bytes(bytes)));
stored_as!(
    ComputeCommit,
    (bool, u16),
    |commit| match *commit {
        Self::SigOps(count) => (false, count.into()),
        Self::Budget(budget) => (true, budget),
    },
    |(is_budget, number)| if is_budget { Some(Self::Budget(number)) } else { number.try_into().ok().map(Self::SigOps) }
);

record!(Outpoint { transaction_id, index });
record!(CovenantBinding { authorizing_input, covenant_id });
record!(Input { outpoint, signature_script, sequence, compute });
record!(Output { value, script_public_key, covenant });
record!(Transaction { version, inputs, outputs, lock_time, subnetwork_id, gas, payload, storage_mass });
record!(UtxoEntry { amount, script_public_key, daa_score, is_coinbase, covenant_id });
record!(Header {
    version,
    parents,
    hash_merkle_root,
    sequencing_commitment,
    utxo_commitment,
    timestamp_ms,
    bits,
    nonce,
    daa_score,
    blue_work,
    blue_score,
    pruning_point,
});

#[cfg(test)]
mod tests {
    use ghostloom_strategies::{header, transaction, utxo_entry};
    use ghostloom_types::Network;

    use super::*;

    fn round_trip<T: Codec + PartialEq + std::fmt::Debug>(value: T) {
        let mut bytes = Vec::new();
        value.write(&mut bytes);
        assert_eq!(T::read(&mut bytes.as_slice()), Some(value));
        for len in 0..bytes.len() {
            assert_eq!(T::read(&mut &bytes[..len]), None, "cut to {len} bytes");
        }
    }

    #[test]
    fn values_come_back_and_cut_ones_do_not() {
        for number in [0, 127, 128, 1 << 63, u64::MAX] {
            round_trip(number);
        }
        let genesis = Network::Mainnet.genesis();
        let parents = Parents::from_levels([vec![Hash::ORIGIN], vec![Hash::ORIGIN], vec![]]).unwrap();
        round_trip(Header { parents, blue_work: 300.into(), ..genesis.header });
        round_trip(genesis.transactions);
        round_trip(vec![ComputeCommit::SigOps(255), ComputeCommit::Budget(255)]);
    }

    proptest::proptest! {
        #[test]
        fn any_value_comes_back(header in header(), transaction in transaction(), entry in utxo_entry()) {
            round_trip(header);
            round_trip(transaction);
            round_trip(entry);
        }
    }

    #[test]
    fn a_damaged_length_is_refused_before_allocating() {
        let mut bytes = Vec::new();
        u64::MAX.write(&mut bytes);
        assert_eq!(Vec::<Transaction>::read(&mut bytes.as_slice()), None);
    }
}
