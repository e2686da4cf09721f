//! Reads YAML into texts with their line numbers, so that a value means the same in a file as in a flag.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::str::Chars;

use yaml_rust2::parser::{Event, Parser};
use yaml_rust2::scanner::TScalarStyle;

/// A real file nests three deep.
const MAX_DEPTH: usize = 16;

/// Aliases share what they name, so a small file cannot unfold into a large tree.
#[derive(Debug, Clone)]
pub(super) enum Node {
    /// Null is the empty text.
    Text(Rc<str>),
    List(Rc<[Node]>),
    Map(Rc<[Entry]>),
}

#[derive(Debug)]
pub(super) struct Entry {
    pub(super) line: usize,
    pub(super) key: Rc<str>,
    pub(super) value: Node,
}

/// A line number and what is wrong there.
pub(super) type Fault = (usize, String);

struct Reader<'a> {
    parser: Parser<Chars<'a>>,
    anchors: BTreeMap<usize, Node>,
    line: usize,
}

/// Reads the one document of a file.
pub(super) fn parse(text: &str) -> Result<Node, Fault> {
    document(text).map_err(|(line, problem)| (line, problem + &false_space(text, line).unwrap_or_default()))
}

/// Text from a web page often has no-break spaces, over which the parser trips only a line later.
fn false_space(text: &str, fault_line: usize) -> Option<String> {
    let lines = (1..=fault_line).zip(text.lines()).skip(fault_line.saturating_sub(2));
    let mut found = lines.filter_map(|(number, line)| {
        Some((number, line.chars().find(|character| character.is_whitespace() && !character.is_ascii())?))
    });
    let (number, character) = found.next()?;
    Some(format!("; line {number} has the character {}, which only looks like a space", character.escape_default()))
}

fn document(text: &str) -> Result<Node, Fault> {
    let mut reader = Reader { parser: Parser::new_from_str(text), anchors: BTreeMap::new(), line: 1 };
    let document = reader.node(0)?;
    while let Some(further) = reader.node(0)? {
        if !matches!(further, Node::Text(text) if text.is_empty()) {
            return Err((reader.line, "the file holds a second document".to_owned()));
        }
    }
    Ok(document.unwrap_or(Node::Text("".into())))
}

impl Reader<'_> {
    /// The next node, or none at the end of what holds it.
    fn node(&mut self, depth: usize) -> Result<Option<Node>, Fault> {
        let (anchor, node) = loop {
            let (event, mark) =
                self.parser.next_token().map_err(|error| (error.marker().line(), error.info().to_owned()))?;
            self.line = mark.line();
            break match event {
                _ if depth > MAX_DEPTH => return Err((self.line, "this is nested too deeply".to_owned())),
                Event::Nothing | Event::StreamStart | Event::DocumentStart | Event::DocumentEnd => continue,
                Event::StreamEnd | Event::SequenceEnd | Event::MappingEnd => return Ok(None),
                Event::Alias(anchor) => {
                    let named = self.anchors.get(&anchor).cloned();
                    return named.map(Some).ok_or((self.line, "an alias names what holds it".to_owned()));
                }
                Event::Scalar(text, style, anchor, _) => {
                    let is_null = style == TScalarStyle::Plain && matches!(&*text, "~" | "null" | "Null" | "NULL");
                    (anchor, Node::Text(if is_null { "".into() } else { text.into() }))
                }
                Event::SequenceStart(anchor, _) => {
                    let items = std::iter::from_fn(|| self.node(depth + 1).transpose());
                    (anchor, Node::List(items.collect::<Result<_, _>>()?))
                }
                Event::MappingStart(anchor, _) => {
                    let entries = std::iter::from_fn(|| self.entry(depth + 1).transpose());
                    (anchor, Node::Map(entries.collect::<Result<_, _>>()?))
                }
            };
        };
        self.anchors.insert(anchor, node.clone());
        Ok(Some(node))
    }

    fn entry(&mut self, depth: usize) -> Result<Option<Entry>, Fault> {
        let Some(key) = self.node(depth)? else { return Ok(None) };
        let (line, Node::Text(key)) = (self.line, key) else {
            return Err((self.line, "a key must be a name".to_owned()));
        };
        Ok(self.node(depth)?.map(|value| Entry { line, key, value }))
    }
}
