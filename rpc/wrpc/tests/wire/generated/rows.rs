//! The schema's rows as data.
//!
//! They are read from the source text, so a new row is tested at once, and by no macro or form of the crate's.

use std::collections::{BTreeMap, VecDeque};

/// A form, such as `List<Hash>`.
pub(super) struct Form {
    pub(super) name: &'static str,
    pub(super) item: Option<Box<Form>>,
}

pub(super) struct Field {
    /// In the model.
    pub(super) name: &'static str,
    /// In JSON.
    pub(super) keys: Vec<String>,
    pub(super) form: Form,
    pub(super) is_newer: bool,
}

pub(super) struct Record {
    pub(super) version: &'static str,
    pub(super) fields: Vec<Field>,
    /// The record whose fields follow.
    pub(super) rest: Option<&'static str>,
}

pub(super) struct Method {
    pub(super) op: u8,
    pub(super) name: &'static str,
    pub(super) model: &'static str,
    pub(super) request: Record,
    pub(super) response: Record,
}

pub(super) struct Event {
    pub(super) name: &'static str,
    pub(super) request_model: &'static str,
    pub(super) scope: Record,
    pub(super) model: &'static str,
    pub(super) body: Record,
}

pub(super) fn records() -> BTreeMap<&'static str, Record> {
    let rows = table(include_str!("../../../src/schema/records.rs"), "records", |words| {
        let (_direction, name) = (words.next(), words.next());
        words.skip_past(")");
        (name, words.record())
    });
    rows.into_iter().collect()
}

pub(super) fn methods() -> Vec<Method> {
    table(include_str!("../../../src/schema/methods.rs"), "methods", |words| {
        let (op, name, model) = (words.next().parse().expect("an op"), words.next(), words.bracketed());
        let (request, _, response) = (words.record(), words.skip_past(">"), words.record());
        words.skip_past(";");
        Method { op, name, model, request, response }
    })
}

pub(super) fn events() -> Vec<Event> {
    table(include_str!("../../../src/schema/events.rs"), "events", |words| {
        let (name, request_model, scope) = (words.next(), words.bracketed(), words.fields("BARE"));
        let (model, body) = (words.bracketed(), words.fields("V1"));
        words.skip_past(";");
        Event { name, request_model, scope, model, body }
    })
}

/// The rows in all calls of the macro with this name.
fn table<T>(source: &'static str, name: &str, row: impl Fn(&mut Words) -> T) -> Vec<T> {
    let opening = format!("{name}! {{");
    let mut lines = source.lines().filter(|line| !line.trim().starts_with("//"));
    let mut words = Words(VecDeque::new());
    while lines.any(|line| line == opening) {
        lines.by_ref().take_while(|line| *line != "}").for_each(|line| words.push(line));
    }
    std::iter::from_fn(|| (!words.0.is_empty()).then(|| row(&mut words))).collect()
}

/// Names and single marks. Quotes, commas and dots are left out, since no row needs them to be understood.
struct Words(VecDeque<&'static str>);

impl Words {
    fn push(&mut self, line: &'static str) {
        let is_mark = |character| "{}()<>:;".contains(character);
        for piece in line.split([' ', '"', ',', '.', '=', '-']).flat_map(|piece| piece.split_inclusive(is_mark)) {
            let (name, mark) = piece.split_at(piece.trim_end_matches(is_mark).len());
            self.0.extend([name, mark].into_iter().filter(|word| !word.is_empty()));
        }
    }

    fn next(&mut self) -> &'static str {
        self.0.pop_front().expect("the rest of a row")
    }

    fn take(&mut self, word: &str) -> bool {
        self.0.pop_front_if(|first| *first == word).is_some()
    }

    fn skip_past(&mut self, word: &str) {
        while self.next() != word {}
    }

    fn bracketed(&mut self) -> &'static str {
        self.skip_past("(");
        let name = self.next();
        self.skip_past(")");
        name
    }

    fn record(&mut self) -> Record {
        let version = self.next();
        self.fields(version)
    }

    fn fields(&mut self, version: &'static str) -> Record {
        let mut record = Record { version, fields: Vec::new(), rest: None };
        self.skip_past("{");
        while !self.take("}") {
            if !self.take(";") {
                record.fields.push(self.field());
            } else if self.take("since") {
                self.skip_past(":");
                record.fields.push(Field { is_newer: true, ..self.field() });
            } else {
                record.rest = Some(self.next());
            }
        }
        record
    }

    fn field(&mut self) -> Field {
        let name = self.next();
        let mut keys = vec![if self.take("as") { self.next().to_owned() } else { camel_case(name) }];
        if self.take("or") {
            keys.push(self.next().to_owned());
        }
        self.skip_past(":");
        Field { name, keys, form: self.form(), is_newer: false }
    }

    fn form(&mut self) -> Form {
        let (name, item) = (self.next(), self.take("<").then(|| Box::new(self.form())));
        if item.is_some() {
            self.skip_past(">");
        }
        Form { name, item }
    }
}

fn camel_case(name: &str) -> String {
    let mut words = name.split('_');
    let first = words.next().unwrap_or_default().to_owned();
    words.fold(first, |key, word| key + &word[..1].to_uppercase() + &word[1..])
}
