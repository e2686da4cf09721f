//! `#[derive(Spec)]`. Use it through `ghostloom-protocols`, whose `Spec` trait describes it.

mod declaration;
mod expand;

use proc_macro::TokenStream;

use self::declaration::Declaration;

/// Declares a protocol whose messages are the variants of an enum.
#[proc_macro_derive(Spec, attributes(spec))]
pub fn derive_spec(input: TokenStream) -> TokenStream {
    let declaration = Declaration::read(&syn::parse_macro_input!(input));
    declaration.map_or_else(syn::Error::into_compile_error, |it| expand::spec(&it)).into()
}
