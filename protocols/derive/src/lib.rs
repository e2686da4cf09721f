//! `#[derive(Spec)]`. Use it through `ghostloom-protocols`, whose `Spec` trait describes it.
//!
//! The enum is first read into a declaration, where each mistake gets an error at its own place. That is then
//! expanded into the table of messages and their encoding. No table is made at run time.
//!
//! ```
//! use ghostloom_protocols::Spec;
//!
//! #[derive(Spec)]
//! #[spec(name = "clock", version = 1, max_bytes = 16)]
//! enum Clock {
//!     Ask,
//!     Tell { unix_ms: u64 },
//! }
//!
//! assert_eq!((Clock::NAME, Clock::code(&Clock::Tell { unix_ms: 0 })), ("clock", 1));
//! ```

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
