//! Records, and the notation in which the schema declares them.
//!
//! A record is a version and a list of fields in wire order:
//!
//! | Notation | Meaning |
//! |---|---|
//! | `lock_time: u64` | The model's field `lock_time`, in the form `u64`. Its JSON key is `lockTime`. |
//! | `amount as "value": u64` | The same under another key. |
//! | `storage_mass or "mass": u64` | JSON is written with both keys, and read from either. |
//! | `self as "lane": Lane` | A form that is given the whole message. |
//! | `; since 2: …` | Fields that a client may leave out, because version 1 lacks them. |
//! | `; ..Other` | The fields of another record, in place. |

/// The number in front of a record in Borsh. It is written as given, and read as any.
#[derive(Clone, Copy)]
pub(crate) enum Version {
    Bare,
    Byte(u8),
    Word(u16),
}

/// A field's name in camel case, worked out by the compiler.
pub(crate) struct Key {
    bytes: [u8; 40],
    length: usize,
}

impl Key {
    pub(crate) const fn camel_case(snake_case: &str) -> Self {
        let (mut key, mut rest) = (Self { bytes: [0; _], length: 0 }, snake_case.as_bytes());
        loop {
            (key.bytes[key.length], rest) = match rest {
                [b'_', letter, rest @ ..] => (letter.to_ascii_uppercase(), rest),
                [letter, rest @ ..] => (*letter, rest),
                [] => return key,
            };
            key.length += 1;
        }
    }

    pub(crate) const fn as_str(&self) -> &str {
        match str::from_utf8(self.bytes.split_at(self.length).0) {
            Ok(key) => key,
            Err(_) => panic!("only ASCII was changed"),
        }
    }
}

macro_rules! key {
    ($field:tt $key:literal) => {
        $key
    };
    ($field:tt) => {{
        const KEY: &$crate::layout::Key = &$crate::layout::Key::camel_case(stringify!($field));
        const { KEY.as_str() }
    }};
}

macro_rules! field {
    ($value:ident.self) => {
        $value
    };
    ($value:ident.$field:ident) => {
        &$value.$field
    };
}

/// Writes the fields of `$value`, with nothing round them.
macro_rules! encode_fields {
    ($value:ident, $out:ident, {
        $($field:ident $(as $key:literal)? $(or $alias:literal)?: $form:ty),* $(,)?
        $(; since 2: $newer:ident: $newer_form:ty)?
        $(; ..$rest:ident)?
    }) => {{
        let _ = (&$value, &$out);
        $({
            let (value, encode) = ($crate::layout::field!($value.$field), <$form as $crate::layout::Encode<_>>::encode);
            encode(value, $out.key($crate::layout::key!($field $($key)?)))?;
            $(if $out.is_json() {
                encode(value, $out.key($alias))?;
            })?
        })*
        $(<$newer_form as $crate::layout::Encode<_>>::encode(&$value.$newer, $out.key($crate::layout::key!($newer)))?;)?
        $($rest::encode_fields($value, $out)?;)?
        Ok(())
    }};
}

/// Writes `$value` as a record.
macro_rules! encode_record {
    ($value:ident, $out:ident, $version:ident $fields:tt) => {
        $out.record($version, |out| $crate::layout::encode_fields!($value, out, $fields))
    };
}

/// Reads a record into a `$model`. Fields that the wire does not have keep their defaults.
macro_rules! decode_record {
    ($input:ident, $model:ty, $version:ident {
        $($field:ident $(as $key:literal)? $(or $alias:literal)?: $form:ty),* $(,)?
        $(; since 2: $newer:ident: $newer_form:ty)?
    }) => {{
        #[allow(unused_imports, reason = "a record may have no fields")]
        use $crate::layout::{Decode, key};
        let keys = [$(key!($field $($key)?),)* $(key!($newer),)? $($($alias,)?)*];
        #[allow(unused, reason = "a record may have no fields")]
        let (mut fields, mut value) = ($input.record($version, keys)?, <$model>::default());
        $(value.$field = fields.read(&[key!($field $($key)?), $($alias)?], <$form as Decode<_>>::decode)?;)*
        $(if fields.has_newer(key!($newer)) {
            value.$newer = fields.read(&[key!($newer)], <$newer_form as Decode<_>>::decode)?;
        })?
        value
    }};
}

/// Declares a form for each row, which reads `direction Form(Model) = VERSION { fields }`.
///
/// A record is `sent` by the server, `received` by it, or `both`. Protobuf makes every nested message
/// optional, so the form also fits an `Option` of its model, which must then be there.
macro_rules! records {
    ($($direction:ident $form:ident($model:ty) = $version:ident $fields:tt)*) => {$(
        pub(super) enum $form {}
        $crate::layout::records!(@$direction $form, $model, $version $fields);
    )*};
    (@both $($row:tt)*) => {
        $crate::layout::records!(@sent $($row)*);
        $crate::layout::records!(@received $($row)*);
    };
    (@sent $form:ident, $model:ty, $version:ident $fields:tt) => {
        impl $form {
            fn encode_fields(value: &$model, out: &mut $crate::layout::Writer) -> $crate::layout::Result {
                $crate::layout::encode_fields!(value, out, $fields)
            }
        }

        impl $crate::layout::Encode<$model> for $form {
            fn encode(value: &$model, out: &mut $crate::layout::Writer) -> $crate::layout::Result {
                out.record($version, |out| Self::encode_fields(value, out))
            }
        }

        impl $crate::layout::Encode<Option<$model>> for $form {
            fn encode(value: &Option<$model>, out: &mut $crate::layout::Writer) -> $crate::layout::Result {
                <Self as $crate::layout::Encode<$model>>::encode(value.as_ref().ok_or($crate::layout::Malformed)?, out)
            }
        }
    };
    (@received $form:ident, $model:ty, $version:ident $fields:tt) => {
        impl $crate::layout::Decode<$model> for $form {
            fn decode(input: &mut $crate::layout::Reader<'_>) -> $crate::layout::Result<$model> {
                Ok($crate::layout::decode_record!(input, $model, $version $fields))
            }
        }

        impl $crate::layout::Decode<Option<$model>> for $form {
            fn decode(input: &mut $crate::layout::Reader<'_>) -> $crate::layout::Result<Option<$model>> {
                <Self as $crate::layout::Decode<$model>>::decode(input).map(Some)
            }
        }
    };
}

pub(crate) use {decode_record, encode_fields, encode_record, field, key, records};
