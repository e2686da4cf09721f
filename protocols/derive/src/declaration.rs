//! Reads the enum and its attributes.

use syn::meta::ParseNestedMeta;
use syn::{
    Attribute, Data, DeriveInput, Error, Expr, ExprLit, Ident, Lit, LitStr, Member, Meta, Result, Type, Variant,
};

pub(crate) struct Declaration {
    pub(crate) ident: Ident,
    pub(crate) doc: String,
    pub(crate) name: LitStr,
    pub(crate) version: Expr,
    pub(crate) max_bytes: Expr,
    /// None for a list of the fields in RLP.
    pub(crate) codec: Option<Type>,
    pub(crate) messages: Vec<Message>,
}

pub(crate) struct Message {
    pub(crate) ident: Ident,
    pub(crate) doc: String,
    pub(crate) fields: Vec<(Member, Type)>,
    pub(crate) price: Option<Expr>,
}

impl Declaration {
    pub(crate) fn read(input: &DeriveInput) -> Result<Self> {
        let fail = |text: &str| Error::new_spanned(&input.ident, text);
        let Data::Enum(data) = &input.data else {
            return Err(fail("a spec is an enum with a variant for each message"));
        };
        if !input.generics.params.is_empty() {
            return Err(fail("a spec cannot be generic: peers must agree on its messages"));
        }
        if data.variants.is_empty() || u16::try_from(data.variants.len()).is_err() {
            return Err(fail("a spec has 1 to 65,535 messages"));
        }
        let (mut name, mut version, mut max_bytes, mut codec) = (None, None, None, None);
        each_setting(&input.attrs, |setting| {
            match setting.path.require_ident()?.to_string().as_str() {
                "name" => name = Some(setting.value()?.parse()?),
                "version" => version = Some(setting.value()?.parse()?),
                "max_bytes" => max_bytes = Some(setting.value()?.parse()?),
                "codec" => codec = Some(setting.value()?.parse()?),
                _ => return Err(setting.error("expected name, version, max_bytes or codec")),
            }
            Ok(())
        })?;
        let (Some(name), Some(version), Some(max_bytes)) = (name, version, max_bytes) else {
            return Err(fail(r#"a spec needs #[spec(name = "…", version = …, max_bytes = …)]"#));
        };
        let messages = data.variants.iter().map(|variant| Message::read(variant, codec.is_some()));
        let messages = messages.collect::<Result<_>>()?;
        Ok(Self { ident: input.ident.clone(), doc: doc(&input.attrs), name, version, max_bytes, codec, messages })
    }
}

impl Message {
    fn read(variant: &Variant, has_codec: bool) -> Result<Self> {
        if let Some((_, code)) = &variant.discriminant {
            return Err(Error::new_spanned(code, "a message's code is its position, and cannot be chosen"));
        }
        if has_codec && variant.fields.len() > 1 {
            return Err(Error::new_spanned(&variant.fields, "with a codec, a message has one field or none"));
        }
        let mut price = None;
        each_setting(&variant.attrs, |setting| {
            if !setting.path.is_ident("price") {
                return Err(setting.error("expected price"));
            }
            price = Some(setting.value()?.parse()?);
            Ok(())
        })?;
        let fields = variant.fields.members().zip(variant.fields.iter().map(|field| field.ty.clone())).collect();
        Ok(Self { ident: variant.ident.clone(), doc: doc(&variant.attrs), fields, price })
    }
}

fn each_setting(attributes: &[Attribute], mut read: impl FnMut(ParseNestedMeta) -> Result<()>) -> Result<()> {
    attributes.iter().filter(|it| it.path().is_ident("spec")).try_for_each(|it| it.parse_nested_meta(&mut read))
}

/// The doc comment, as one line.
fn doc(attributes: &[Attribute]) -> String {
    let lines = attributes.iter().filter(|it| it.path().is_ident("doc")).filter_map(|it| match &it.meta {
        Meta::NameValue(syn::MetaNameValue { value: Expr::Lit(ExprLit { lit: Lit::Str(line), .. }), .. }) => {
            Some(line.value())
        }
        _ => None,
    });
    Vec::from_iter(lines).join(" ").split_whitespace().collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_declaration_is_told_what_is_wrong() {
        let head = r#"#[spec(name = "a", version = 1, max_bytes = 8)]"#;
        let cases = [
            (format!("{head} struct A;"), "is an enum"),
            (format!("{head} enum A<T> {{ B(T) }}"), "cannot be generic"),
            (format!("{head} enum A {{}}"), "1 to 65,535"),
            (format!("{head} enum A {{ B = 3 }}"), "its position"),
            (format!("{head} enum A {{ #[spec(cost = 1)] B }}"), "expected price"),
            (format!("{head} #[spec(codec = C)] enum A {{ B(u8, u8) }}"), "one field or none"),
            (format!("{head} #[spec(size = 1)] enum A {{ B }}"), "expected name, version"),
            (r#"#[spec(name = "a")] enum A { B }"#.to_owned(), "a spec needs"),
        ];
        for (source, expected) in cases {
            let error = Declaration::read(&syn::parse_str(&source).unwrap()).err().unwrap().to_string();
            assert!(error.contains(expected), "{source}: {error}");
        }
    }
}
