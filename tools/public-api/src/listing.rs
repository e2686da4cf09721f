//! Lists a crate's API: what `public-api` renders, made shorter, with what it leaves unsaid.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use rustdoc_types::{Attribute, Crate, FORMAT_VERSION, Id, Impl, Item, ItemEnum, StructKind, Type};

use crate::Result;

/// Joins a type to one trait in a fact, and to all of them in a file.
pub const IS: &str = " is ";

/// The traits that the compiler implements, and that no program names.
const UNNAMED_TRAITS: [&str; 7] =
    ["Freeze", "RefUnwindSafe", "StructuralPartialEq", "TrivialClone", "Unpin", "UnsafeUnpin", "UnwindSafe"];

/// One thing that a program may rely on.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fact {
    /// The path under which it is filed.
    pub subject: String,
    pub text: String,
    /// The text of the item that programs cannot match, build or implement without naming this one.
    pub required_by: Option<String>,
}

/// Reads the JSON that rustdoc wrote for the crate `name`.
pub fn facts(json: &Path, name: &str) -> Result<BTreeSet<Fact>> {
    let remedy = |cause| format!("cannot read {json:?} as format {FORMAT_VERSION} of rustdoc's JSON: {cause}");
    let docs: Crate = serde_json::from_str(&std::fs::read_to_string(json)?).map_err(remedy)?;
    let api = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true).build()?;
    let rendered = api.items().map(|public| (public.id(), render(&public.to_string(), docs.index.get(&public.id()))));
    let named: BTreeMap<Id, String> = rendered.collect();

    let mut facts = BTreeSet::new();
    for public in api.items() {
        let item = docs.index.get(&public.id());
        let parent = public.parent_id().and_then(|id| docs.index.get(&id));
        let text = render(&public.to_string(), item);
        let (mut subject, mut text) = (subject(&text, name), shorten(&text, name));
        match (item.map(|item| (item, &item.inner)), parent.map(|parent| &parent.inner)) {
            // The trait fixes their signatures.
            (
                Some((_, ItemEnum::Function(_) | ItemEnum::AssocConst { .. })),
                Some(ItemEnum::Impl(Impl { trait_: Some(_), .. })),
            ) => continue,
            (Some((item, ItemEnum::Impl(block))), _) => {
                let owner = if let Type::ResolvedPath(path) = &block.for_ { named.get(&path.id) } else { None };
                subject = owner.map_or(subject, |owner| self::subject(owner, name));
                let Some(brief) = describe_impl(item, block, owner.map(|_| &*subject), text) else { continue };
                text = brief;
            }
            (Some((_, ItemEnum::Trait(definition))), _) if definition.is_dyn_compatible => {
                facts.insert(Fact { subject: subject.clone(), text: format!("{subject}{IS}dyn"), required_by: None });
            }
            _ => {}
        }
        let owner = parent.filter(|parent| item.is_some_and(|item| is_required(item, parent)));
        let required_by = owner.and_then(|owner| named.get(&owner.id)).map(|owner| shorten(owner, name));
        facts.insert(Fact { subject, text, required_by });
    }
    Ok(facts)
}

/// Marks private fields and a trait's defaults, since either can turn an addition from harmless to breaking.
fn render(text: &str, item: Option<&Item>) -> String {
    let mark = match item.map(|item| &item.inner) {
        Some(ItemEnum::Struct(it)) if matches!(it.kind, StructKind::Plain { has_stripped_fields: true, .. }) => {
            " { .. }"
        }
        Some(ItemEnum::Function(function)) if !function.has_body => ";",
        _ => "",
    };
    format!("{}{mark}", text.replacen("pub ", "", 1))
}

fn is_required(item: &Item, parent: &Item) -> bool {
    match (&item.inner, &parent.inner) {
        _ if parent.attrs.contains(&Attribute::NonExhaustive) => false,
        (ItemEnum::Variant(_), _) | (ItemEnum::StructField(_), ItemEnum::Variant(_)) => true,
        (ItemEnum::StructField(_), ItemEnum::Struct(it)) => {
            matches!(it.kind, StructKind::Plain { has_stripped_fields: false, .. })
        }
        (ItemEnum::Function(function), ItemEnum::Trait(_)) => !function.has_body,
        (ItemEnum::AssocConst { value: None, .. } | ItemEnum::AssocType { type_: None, .. }, ItemEnum::Trait(_)) => {
            true
        }
        _ => false,
    }
}

/// An `impl` with nothing to say but its trait's name becomes a word on the line of its type.
fn describe_impl(item: &Item, block: &Impl, owner: Option<&str>, text: String) -> Option<String> {
    let is_generic = !block.generics.params.is_empty();
    let Some(implemented) = &block.trait_ else { return is_generic.then_some(text) };
    let name = implemented.path.rsplit("::").next().unwrap_or_default();
    if block.is_negative || UNNAMED_TRAITS.contains(&name) {
        return None;
    }
    let is_generated = block.is_synthetic || item.attrs.contains(&Attribute::AutomaticallyDerived);
    let is_plain = (is_generated || !is_generic) && !text.contains(&format!("{name}<"));
    Some(owner.filter(|_| is_plain).map_or(text, |owner| format!("{owner}{IS}{name}")))
}

fn is_in_path(character: char) -> bool {
    character.is_alphanumeric() || "_:".contains(character)
}

/// The first path of this crate in a text.
fn subject(text: &str, name: &str) -> String {
    let mut paths = text.split(|character| !is_in_path(character));
    paths.find_map(|path| path.strip_prefix(name)?.strip_prefix("::")).unwrap_or_default().trim_end_matches(':').into()
}

/// Drops the crate's own name, and the modules of other crates, which rustdoc names even if they are private.
fn shorten(text: &str, name: &str) -> String {
    let shorten_path = |piece: &str| {
        let Some((first, rest)) = piece.split_once("::") else { return piece.to_owned() };
        let is_module = |segment: &str| segment.starts_with(char::is_lowercase);
        let mut item = rest;
        while let Some((_, inner)) = item.split_once("::").filter(|(outer, _)| is_module(outer)) {
            item = inner;
        }
        match first {
            _ if first == name => rest.to_owned(),
            _ if !is_module(first) => piece.to_owned(),
            "core" | "alloc" => item.to_owned(),
            _ => format!("{first}::{item}"),
        }
    };
    text.split_inclusive(|character| !is_in_path(character)).map(shorten_path).collect()
}
