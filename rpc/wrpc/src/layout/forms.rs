//! Numbers, texts, and the forms that are built from other forms.
//!
//! A number's form is the Rust type of its width on the wire, which need not be the model's.

use std::marker::PhantomData;

use super::{Decode, Encode, Malformed, Reader, Result, Writer};

/// `F` behind its length in bytes, which lets a layout grow. JSON has no boxes.
pub(crate) struct Boxed<F>(PhantomData<F>);

/// A count and then each `F`; an array in JSON.
pub(crate) struct List<F>(PhantomData<F>);

/// A flag and then `F` if it is set; `null` or `F` in JSON.
pub(crate) struct Opt<F>(PhantomData<F>);

/// An [`Opt`] that the model holds as zero or empty when it is absent.
pub(crate) struct Blank<F>(PhantomData<F>);

/// An [`Opt`] that the model always has.
pub(crate) struct Always<F>(PhantomData<F>);

/// An [`Opt`] that the model never has.
pub(crate) enum Null {}

/// An item of a list that is always empty.
pub(crate) enum Never {}

/// UTF-8 behind its length; a string in JSON.
pub(crate) enum Str {}

/// The usual list of records.
pub(crate) type BoxList<F> = Boxed<List<Boxed<F>>>;

/// The usual optional record.
pub(crate) type BoxOpt<F> = Boxed<Opt<Boxed<F>>>;

impl<T, F: Encode<T>> Encode<T> for Boxed<F> {
    fn encode(value: &T, out: &mut Writer) -> Result {
        out.boxed(|out| F::encode(value, out))
    }
}

impl<T, F: Decode<T>> Decode<T> for Boxed<F> {
    fn decode(input: &mut Reader<'_>) -> Result<T> {
        input.boxed(F::decode)
    }
}

impl<T, F: Encode<T>> Encode<Vec<T>> for List<F> {
    fn encode(items: &Vec<T>, out: &mut Writer) -> Result {
        out.list(items, F::encode)
    }
}

impl<T, F: Decode<T>> Decode<Vec<T>> for List<F> {
    fn decode(input: &mut Reader<'_>) -> Result<Vec<T>> {
        input.list(F::decode)
    }
}

impl<T, F: Encode<T>> Encode<Option<T>> for Opt<F> {
    fn encode(value: &Option<T>, out: &mut Writer) -> Result {
        out.option(value.as_ref(), F::encode)
    }
}

impl<T, F: Decode<T>> Decode<Option<T>> for Opt<F> {
    fn decode(input: &mut Reader<'_>) -> Result<Option<T>> {
        input.option(F::decode)
    }
}

impl<T: Default + PartialEq, F: Encode<T>> Encode<T> for Blank<F> {
    fn encode(value: &T, out: &mut Writer) -> Result {
        out.option((*value != T::default()).then_some(value), F::encode)
    }
}

impl<T: Default, F: Decode<T>> Decode<T> for Blank<F> {
    fn decode(input: &mut Reader<'_>) -> Result<T> {
        input.option(F::decode).map(Option::unwrap_or_default)
    }
}

impl<T, F: Encode<T>> Encode<T> for Always<F> {
    fn encode(value: &T, out: &mut Writer) -> Result {
        out.option(Some(value), F::encode)
    }
}

impl<T> Encode<T> for Null {
    fn encode(_: &T, out: &mut Writer) -> Result {
        out.plain(&None::<()>)
    }
}

impl<T> Encode<T> for Never {
    fn encode(_: &T, _: &mut Writer) -> Result {
        Err(Malformed)
    }
}

impl Encode<String> for Str {
    fn encode(text: &String, out: &mut Writer) -> Result {
        out.plain(text)
    }
}

macro_rules! integers {
    ($($wire:ty: $($model:ty),+;)*) => {$($(
        impl Encode<$model> for $wire {
            fn encode(value: &$model, out: &mut Writer) -> Result {
                out.plain(&Self::try_from(*value)?)
            }
        }

        impl Decode<$model> for $wire {
            fn decode(input: &mut Reader<'_>) -> Result<$model> {
                input.plain::<Self>().map(<$model>::from)
            }
        }
    )+)*};
}

integers! {
    bool: bool;
    u8: u8, u32;
    u16: u16, u32;
    u32: u32;
    u64: u64;
    i64: i64;
}

/// Times are signed in the model, which carries the bits over unchanged.
impl Encode<i64> for u64 {
    fn encode(value: &i64, out: &mut Writer) -> Result {
        out.plain(&value.cast_unsigned())
    }
}

impl Decode<i64> for u64 {
    fn decode(input: &mut Reader<'_>) -> Result<i64> {
        input.plain().map(Self::cast_signed)
    }
}

/// The SDKs lose a whole reply over NaN, or over infinity in JSON, so floats are made finite.
macro_rules! floats {
    ($($wire:ty: $($model:ty),+;)*) => {$($(
        impl Encode<$model> for $wire {
            #[allow(clippy::cast_possible_truncation, reason = "the wire has no more precision")]
            fn encode(value: &$model, out: &mut Writer) -> Result {
                out.plain(&if value.is_nan() { 0.0 } else { (*value as Self).clamp(Self::MIN, Self::MAX) })
            }
        }
    )+)*};
}

floats! {
    f32: f32, f64;
    f64: f64;
}
