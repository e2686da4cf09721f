use super::*;

/// Each line is source, with `«before|after»` where it changes. Then comes what is said, if that is a break.
const CASES: &[(&str, &str)] = &[
    ("«pub|» fn removed() {}", "gone or changed: fn removed()"),
    ("pub fn widened(_: «u32|u64») {}", "gone or changed: fn widened(u32)"),
    ("#[derive(«Clone,|» Debug)] pub struct Derived;", "gone or changed: Derived is Clone"),
    ("pub struct Shared(«u8|std::cell::Cell<u8>»);", "gone or changed: Shared is Sync"),
    ("pub struct Sealed { pub a: u8, «|b: u8» }", "gone or changed: struct Sealed"),
    ("pub trait Lax { fn a(&self) «{}|;»", "gone or changed: fn Lax::a(&self)"),
    ("}", "added to an exhaustive item: fn Lax::a(&self);"),
    ("pub trait Object { «|fn a<T>(&self) {}» }", "gone or changed: Object is dyn"),
    ("pub struct Literal { pub a: u8, «|pub b: u8» }", "added to an exhaustive item: Literal::b: u8"),
    ("pub enum Closed { A, «|B» }", "added to an exhaustive item: Closed::B"),
    ("pub enum Fields { A { x: u8, «|y: u8» } }", "added to an exhaustive item: Fields::A::y: u8"),
    ("pub trait Hook { «|fn a(&self);» }", "added to an exhaustive item: fn Hook::a(&self);"),
    ("pub fn renamed(«first|second»: u8) {}", ""),
    ("pub trait Helpful { «|fn a(&self) {}» }", ""),
    ("#[non_exhaustive] pub enum Open { A, «|B» }", ""),
    ("pub struct Opaque { a: u8, «|pub b: u8» }", ""),
    ("#[derive(Clone, «|Copy»)] pub struct Copied;", ""),
    ("«|pub enum Fresh { A }»", ""),
];

/// The facts of all the cases, before or after the change. They share a crate, since rustdoc is slow to start.
fn facts(side: usize) -> BTreeSet<Fact> {
    let pieces = CASES.iter().flat_map(|(item, _)| item.split(['«', '»']));
    let source: String = pieces.map(|piece| piece.split('|').nth(side).unwrap_or(piece)).collect();
    let folder = env::temp_dir().join(format!("check-public-api-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("sample.rs"), source).unwrap();
    let mut rustdoc = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/rustdoc-json"));
    rustdoc.args(["-Zunstable-options", "--output-format=json", "--edition=2024", "-o"]);
    assert!(rustdoc.arg(&folder).arg(folder.join("sample.rs")).status().unwrap().success());
    let facts = listing::facts(&folder.join("sample.json"), "sample").unwrap();
    fs::remove_dir_all(folder).unwrap();
    facts
}

#[test]
fn a_change_breaks_only_if_a_program_could_stop_compiling() {
    let before = facts(0);
    assert_eq!(compare(&write(&before), &before), Changes::default());

    let Changes { breaking, harmless } = compare(&write(&before), &facts(1));
    let expected: BTreeSet<_> = CASES.iter().map(|(_, said)| *said).filter(|said| !said.is_empty()).collect();
    assert_eq!(BTreeSet::from_iter(breaking.iter().map(String::as_str)), expected);
    for new in ["fn Helpful::a(&self)", "Open::B", "Opaque::b: u8", "Copied is Copy", "Fresh::A"] {
        assert!(harmless.contains(&format!("new: {new}")), "{new}");
    }
}
