use ghostloom_wire::{RlpError, Value};

use crate::hex;

fn decode(digits: &str) -> Result<Value, RlpError> {
    Value::decode(hex(digits).into())
}

#[test]
fn values_have_the_encodings_of_the_yellow_paper() {
    let empty = || Value::list([]);
    let cases = [
        (Value::from("dog"), "83646f67".to_owned()),
        (Value::list(["cat".into(), "dog".into()]), "c88363617483646f67".into()),
        (Value::from(""), "80".into()),
        (Value::from(0), "80".into()),
        (Value::bytes([0]), "00".into()),
        (Value::from(1024), "820400".into()),
        (Value::list([empty(), Value::list([empty()])]), "c3c0c1c0".into()),
        (Value::bytes([7; 56]), format!("b838{}", "07".repeat(56))),
    ];
    for (value, digits) in cases {
        assert_eq!(value.encoded(), &hex(&digits));
        assert_eq!(decode(&digits), Ok(value));
    }
}

#[test]
fn bad_encodings_are_named() {
    let cases = [
        ("", RlpError::Truncated),
        ("83646f", RlpError::Truncated),
        ("c283646f67", RlpError::Truncated),
        ("bfffffffffffffffff", RlpError::Truncated),
        ("8105", RlpError::NotCanonical),
        ("c28105", RlpError::NotCanonical),
        ("b80161", RlpError::NotCanonical),
        ("c00101", RlpError::TrailingBytes(2)),
    ];
    for (digits, error) in cases {
        assert_eq!(decode(digits), Err(error), "{digits}");
    }
}

#[test]
fn a_value_is_read_only_as_what_it_is() {
    assert_eq!(decode("c0").unwrap().as_bytes(), Err(RlpError::ExpectedString));
    assert_eq!(decode("80").unwrap().items().err(), Some(RlpError::ExpectedList));
    assert_eq!(decode("820005").unwrap().to_u64(), Err(RlpError::NotCanonical));
    assert_eq!(Value::bytes([1; 9]).to_u64(), Err(RlpError::Overflow));
    assert_eq!(Value::bytes([0xff]).as_str(), Err(RlpError::NotText));
    assert_eq!(Value::of(vec![1_u16, 300]).to::<Vec<u16>>(), Ok(vec![1, 300]));
    assert_eq!(format!("{:?}", Value::list([1.into(), Value::list(["\n".into()])])), "[0x01, [0x0a]]");
}

#[test]
fn depth_is_bounded() {
    let nested = |depth| (0..depth).fold(Value::from(1), |inner, _| Value::list([inner]));
    let deepest = nested(Value::MAX_DEPTH);
    assert_eq!(Value::decode(deepest.encoded().clone()), Ok(deepest));
    for depth in [Value::MAX_DEPTH + 1, 5_000] {
        assert_eq!(Value::decode(nested(depth).encoded().clone()).err(), Some(RlpError::TooDeep));
    }
}

#[test]
fn items_are_views_and_not_copies() {
    let list = Value::decode(Value::of(vec![1_u64; 10_000]).encoded().clone()).unwrap();
    let whole = list.encoded().as_ptr_range();
    assert_eq!(list.items().unwrap().filter(|item| whole.contains(&item.encoded().as_ptr())).count(), 10_000);
}
