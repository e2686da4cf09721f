//! What the derive makes of an enum.

use ghostloom_protocols::{Bytes, Protobuf, Spec};
use proptest::prelude::*;
use serde_json::json;

use crate::pair::{Shop, goods};

#[derive(Clone, PartialEq, prost::Message)]
struct Height {
    #[prost(uint64, tag = "1")]
    value: u64,
}

#[derive(Debug, PartialEq, Spec)]
#[spec(name = "heights", version = 3, max_bytes = 16, codec = Protobuf)]
enum Heights {
    Get,
    Found(Height),
}

fn assert_encoding<S: Spec<Message: PartialEq + std::fmt::Debug>>(message: S::Message, code: u16, body: &[u8]) {
    let mut encoded = Vec::new();
    S::encode(&message, &mut encoded);
    assert_eq!((S::code(&message), &encoded[..]), (code, body));
    assert_eq!(S::decode(code, encoded.into()).unwrap(), message);
}

#[test]
fn a_code_is_a_position_and_a_body_the_fields() {
    assert_encoding::<Shop>(Shop::Hello(0), 0, b"\xc1\x80");
    assert_encoding::<Shop>(Shop::Order { count: 5, note: "hi".into() }, 1, b"\xc4\x05\x82hi");
    assert_encoding::<Shop>(goods(2), 2, b"\xc3\x82\0\0");
    assert_encoding::<Shop>(Shop::Advert, 3, b"\xc0");
    assert_encoding::<Heights>(Heights::Get, 0, b"");
    assert_encoding::<Heights>(Heights::Found(Height { value: 150 }), 1, b"\x08\x96\x01");
}

#[test]
fn a_body_with_too_little_or_too_much_is_refused() {
    for body in [&b""[..], b"\xc0", b"\x01", b"\xc2\x01\x01", b"\xc1\x01\x01", b"\xc3\x82\x01\x00"] {
        assert!(Shop::decode(0, body.into()).is_err(), "{body:?}");
    }
    assert!(Shop::decode(4, vec![0xc0].into()).is_err() && Heights::decode(0, "x".into()).is_err());
}

#[test]
fn bytes_share_the_memory_of_a_body_only_if_they_are_most_of_it() {
    #[derive(Spec)]
    #[spec(name = "files", version = 1, max_bytes = 2000)]
    enum Files {
        Found { tag: Bytes, contents: Bytes },
    }
    let mut body = Vec::new();
    Files::encode(&Files::Found { tag: vec![1; 32].into(), contents: vec![2; 1000].into() }, &mut body);
    let body = Bytes::from(body);
    let Files::Found { tag, contents } = Files::decode(0, body.clone()).unwrap();
    assert_eq!((&tag[..], &contents[..]), (&[1; 32][..], &[2; 1000][..]));
    assert_eq!([tag, contents].map(|field| body.as_ptr_range().contains(&field.as_ptr())), [false, true]);
}

proptest! {
    #[test]
    fn whatever_decodes_encodes_to_the_same_bytes(code in 0..5_u16, fields: Vec<u8>, len in 0..4_u8) {
        let body = [&[0xc0 + len][..], &fields[..fields.len().min(len.into())]].concat();
        if let Ok(message) = Shop::decode(code, body.clone().into()) {
            assert_encoding::<Shop>(message, code, &body);
        }
    }
}

#[test]
fn a_spec_prints_itself() {
    let markdown = Shop::wire_spec().to_markdown();
    assert!(
        markdown.starts_with("# shop, version 1\n\nSells bytes.\n\nIt runs on the stream `/ghostloom/cap/shop/1`.")
    );
    assert!(markdown.ends_with(
        "A body is the RLP list of its fields, and at most 100 bytes long.

| Code | Message | Fields | Price | Meaning |
|---|---|---|---|---|
| 0 | `Hello` | `0: u8` | free |  |
| 1 | `Order` | `count: u8`, `note: String` | free | Asks for so many bytes. |
| 2 | `Goods` | `0: Bytes` | 1 a byte, paid by the receiver |  |
| 3 | `Advert` |  | 10 a message, paid by the sender |  |
"
    ));
    let printed = |json: String| serde_json::from_str::<serde_json::Value>(&json).unwrap();
    let price = json!({ "value": "1", "per": "byte", "payer": "receiver" });
    assert_eq!(printed(Shop::wire_spec().to_json())["messages"][2]["price"], price);
    assert_eq!(
        printed(Heights::wire_spec().to_json()),
        json!({
            "name": "heights", "version": 3, "doc": "", "stream": "/ghostloom/cap/heights/3", "codec": "protobuf",
            "hasHeader": true, "maxMessageBytes": 16,
            "messages": [
                { "code": 0, "name": "Get", "doc": "", "fields": [], "price": null },
                { "code": 1, "name": "Found", "doc": "", "fields": [{ "name": "0", "type": "Height" }], "price": null },
            ],
        })
    );
}
