//! Writes the implementation.

use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::Type;

use crate::declaration::{Declaration, Message};

pub(crate) fn spec(declaration: &Declaration) -> TokenStream {
    let Declaration { ident, doc, name, version, max_bytes, codec, messages } = declaration;
    let root = root();
    let codec_name = codec.as_ref().map_or_else(|| quote!("RLP"), |codec| quote!(<#codec as #root::Codec>::NAME));
    let (codes, variants) = (Vec::from_iter(0..=u16::MAX), Vec::from_iter(messages.iter().map(|it| &it.ident)));
    let descriptions = messages.iter().map(|message| describe(message, &root));
    let encoders = messages.iter().map(|message| encoder(message, codec.as_ref(), &root));
    let decoders = messages.iter().map(|message| decoder(message, codec.as_ref(), &root));
    quote! {
        #[automatically_derived]
        impl #root::Spec for #ident {
            const NAME: &'static str = #name;
            const VERSION: u32 = #version;
            const MAX_MESSAGE_BYTES: usize = #max_bytes;
            const CODEC: &'static str = #codec_name;
            const DOC: &'static str = #doc;
            const MESSAGES: &'static [#root::MessageSpec] = &[#(#descriptions),*];
            type Message = #ident;

            fn code(message: &#ident) -> u16 {
                match message {
                    #(#ident::#variants { .. } => #codes,)*
                }
            }

            fn encode(message: &#ident, out: &mut ::std::vec::Vec<u8>) {
                match message {
                    #(#ident::#encoders)*
                }
            }

            fn decode(code: u16, body: #root::Bytes) -> ::std::result::Result<#ident, #root::SessionError> {
                match code {
                    #(#codes => { #decoders })*
                    _ => ::std::result::Result::Err(#root::Error::InvalidCode(code).into()),
                }
            }
        }
    }
}

/// The path of `ghostloom-protocols`, which a program may have only through `ghostloom`.
fn root() -> TokenStream {
    let path = |found, own_name: &str| {
        let name =
            if let FoundCrate::Name(name) = found { format_ident!("{name}") } else { format_ident!("{own_name}") };
        quote!(::#name)
    };
    match (crate_name("ghostloom-protocols"), crate_name("ghostloom")) {
        (Ok(found), _) => path(found, "ghostloom_protocols"),
        (_, Ok(found)) => {
            let node = path(found, "ghostloom");
            quote!(#node::protocols)
        }
        _ => quote!(::ghostloom_protocols),
    }
}

fn describe(Message { ident, doc, fields, price }: &Message, root: &TokenStream) -> TokenStream {
    let (name, price) = (ident.to_string(), price.iter());
    let names = fields.iter().map(|(member, _)| member.to_token_stream().to_string());
    let types = fields.iter().map(|(_, ty)| type_name(ty));
    quote!(#root::MessageSpec::new(#name).with_doc(#doc).with_fields(&[#((#names, #types)),*]) #(.with_price(#price))*)
}

/// A type as a person writes it. Its tokens print with a space between any two.
fn type_name(ty: &Type) -> String {
    ty.to_token_stream().to_string().replace(' ', "").replace(',', ", ").replace(';', "; ")
}

/// An arm of the match, after the enum's name.
fn encoder(Message { ident, fields, .. }: &Message, codec: Option<&Type>, root: &TokenStream) -> TokenStream {
    let (members, types): (Vec<_>, Vec<_>) = fields.iter().map(|(member, ty)| (member, ty)).unzip();
    let values = Vec::from_iter((0..fields.len()).map(|position| format_ident!("field_{position}")));
    let body = match codec {
        Some(codec) => quote!(#(<#codec as #root::Encodes<#types>>::encode(#values, out);)*),
        None => quote!(#root::derived::write_fields(&[#(#values),*], out);),
    };
    quote!(#ident { #(#members: #values),* } => { #body })
}

fn decoder(Message { ident, fields, .. }: &Message, codec: Option<&Type>, root: &TokenStream) -> TokenStream {
    let (members, types): (Vec<_>, Vec<_>) = fields.iter().map(|(member, ty)| (member, ty)).unzip();
    match codec {
        Some(_) if fields.is_empty() => quote!(#root::derived::expect_end(&body).map(|()| Self::#ident {})),
        Some(codec) => {
            quote!(::std::result::Result::Ok(Self::#ident { #(#members: <#codec as #root::Encodes<#types>>::decode(body)?)* }))
        }
        None => quote! {
            let fields = &mut #root::derived::open_list(&body)?;
            let message = Self::#ident { #(#members: #root::derived::read_field::<#types>(&body, fields)?),* };
            #root::derived::expect_end(fields).map(|()| message)
        },
    }
}
