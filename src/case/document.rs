//! A case as a tree of TOML values, which knows where each came from.

use super::file::CaseFile;
use super::{printing, syntax};
use crate::error::{Error, Result};
use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

/// The table that says where the files of a case lie. It is no part of the case's identity.
pub const PATHS: &str = "paths";

/// By the name that the case gives each file.
pub type Paths = BTreeMap<String, PathBuf>;

pub struct Document {
    pub file: CaseFile,
    pub root: Table,
    /// The keys that `--set` gave, each with its whole argument.
    overrides: Vec<(String, String)>,
}

impl Document {
    /// Applies each `table.key=VALUE` to the file.
    pub fn new(file: CaseFile, overrides: &[String]) -> Result<Self> {
        let mut document = Document::parse(file)?;
        overrides.iter().try_for_each(|assignment| document.set(assignment)).map(|()| document)
    }

    fn parse(file: CaseFile) -> Result<Self> {
        let root: Table = file.text.parse().map_err(|mistake: toml::de::Error| {
            let span = mistake.span().unwrap_or(0..0);
            let hint = syntax::hint(&file.text, span.start);
            report(&file, &format!("not valid TOML: {}{hint}", mistake.message()), span)
        })?;
        if root.is_empty() {
            let message = "is empty; `dgfv cases sod` prints a case to start from";
            return Err(Error::input(format!("{} {message}", file.origin)));
        }
        Ok(Document { file, root, overrides: Vec::new() })
    }

    /// Applies `table.key=VALUE`, where the value is TOML or else a bare word, or `table={..}`.
    fn set(&mut self, assignment: &str) -> Result<()> {
        let refusal = |cause: &str| Error::input(format!("--set {assignment}: {cause}"));
        let parts = assignment.split_once('=').map(|(key, text)| (key.trim(), text.trim()));
        let Some((key, text)) = parts.filter(|(key, text)| {
            key.contains('.') || text.starts_with('{') || text.starts_with("[{") || *key == "burst"
        }) else {
            return Err(refusal("expected table.key=VALUE, such as time.end=0.5"));
        };
        let value = match text.parse::<Value>() {
            // A clock time such as 00:30:00 is valid TOML, but is meant as text.
            Ok(Value::Datetime(_)) | Err(_) => bare_value(text),
            Ok(value) => value,
        };
        self.overrides.push((key.into(), assignment.into()));
        self.insert(key, value).ok_or_else(|| refusal("the key lies inside a value, not a table"))
    }

    pub fn insert(&mut self, key: &str, value: Value) -> Option<()> {
        let (tables, last) =
            key.rsplit_once('.').map_or((None, key), |(tables, last)| (Some(tables), last));
        let mut table = &mut self.root;
        // The deepest valid key has four parts, and a very deep tree would overflow the stack.
        for name in tables.into_iter().flat_map(|tables| tables.splitn(4, '.')) {
            table = table.entry(name).or_insert_with(|| Table::new().into()).as_table_mut()?;
        }
        table.insert(last.into(), value);
        Some(())
    }

    pub fn get(&self, key: &str) -> Option<&Value> {
        let mut names = key.split('.');
        let table = self.root.get(names.next()?)?;
        names.try_fold(table, |value, name| value.get(name))
    }

    /// An error that shows where `key` was given, or else its table.
    pub fn refuse(&self, key: &str, message: impl AsRef<str>) -> Error {
        let message = message.as_ref();
        if let Some(assignment) = self.override_of(key) {
            return Error::input(format!("--set {assignment}: {message}"));
        }
        match self.span_of(key) {
            Some(span) => report(&self.file, message, span),
            None => Error::input(format!("{}: {message}", self.file.origin)),
        }
    }

    /// Of the file that a key names. It lies where `[paths]` says, or else beside the case, or in the
    /// current folder if `--set` names it and it is found there.
    pub fn path_for(&self, key: &str, name: &str) -> PathBuf {
        if self.override_of(key).is_some() && Path::new(name).exists() {
            return name.into();
        }
        let listed = self.root.get(PATHS).and_then(|paths| paths.get(name)?.as_str());
        let listed = listed.map(|path| self.file.folder.join(path)).filter(|path| path.exists());
        listed.unwrap_or_else(|| self.file.folder.join(name))
    }

    /// The file uses this definition, and `--set` has replaced the formula that did.
    pub fn is_orphaned(&self, name: &str) -> bool {
        let code = self.file.text.lines().filter_map(|line| line.split('#').next());
        let words = code.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_'));
        !self.overrides.is_empty()
            && self.override_of(&format!("define.{name}")).is_none()
            && words.filter(|word| *word == name).count() > 1
    }

    /// Whether the file or `--set` has this key, which a default does not count as.
    pub fn is_given(&self, key: &str) -> bool {
        let is_set = self.overrides.iter().any(|(set, text)| {
            set == key
                || key.starts_with(set)
                    && key.rsplit('.').next().is_some_and(|name| text.contains(name))
        });
        is_set || Document::parse(self.file.clone()).is_ok_and(|plain| plain.get(key).is_some())
    }

    pub fn override_of(&self, key: &str) -> Option<&str> {
        let within =
            |outer: &str, inner: &str| format!("{inner}.").starts_with(&format!("{outer}."));
        let given = |(set, _): &&(String, String)| within(set, key) || within(key, set);
        self.overrides.iter().rfind(given).map(|(_, assignment)| assignment.as_str())
    }

    /// As [`Document::refuse`], with a caret at a byte of the formula.
    pub fn refuse_formula(&self, key: &str, message: &str, formula: &str, at: usize) -> Error {
        let after_key =
            self.span_of(key).filter(|_| self.override_of(key).is_none()).map(|span| span.end);
        if let Some(first) =
            after_key.and_then(|end| Some(end + self.file.text[end..].find(formula)?))
        {
            return report(&self.file, message, first + at..first + at + 1);
        }
        let before: String = formula[..at].chars().rev().take(60).collect();
        let shown: String = formula[at - before.len()..].chars().take(100).collect();
        let (refusal, indent) = (self.refuse(key, message), before.chars().count());
        Error::input(format!("{refusal}\n    {}\n    {:indent$}^", shown.replace('\n', " "), ""))
    }

    /// As TOML, with numbers spelt as they were given.
    pub fn print(&self, root: &Table) -> String {
        let assignments = self.overrides.iter().map(|(_, assignment)| assignment.as_str());
        printing::print(root, assignments.chain([self.file.text.as_str()]))
    }

    fn span_of(&self, key: &str) -> Option<Range<usize>> {
        let root = DeValue::Table(DeTable::parse(&self.file.text).ok()?.into_inner());
        let (mut value, mut span) = (&root, None);
        for name in key.split('.') {
            // The entries of a list count from 1.
            let index = name.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
            if let Some(item) =
                value.as_array().zip(index).and_then(|(items, index)| items.get(index))
            {
                (value, span) = (item.get_ref(), Some(item.span()));
                continue;
            }
            let found = value.as_table().and_then(|table| table.get_key_value(name));
            let Some((name, inner)) = found else { break };
            (value, span) = (inner.get_ref(), Some(name.span()));
        }
        span
    }
}

/// A word, or a list of words whose quotes the shell has taken.
fn bare_value(text: &str) -> Value {
    let Some(list) = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) else {
        return text.into();
    };
    let mut depth = 0;
    let items = list.split(|c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth == 0
    });
    Value::Array(items.map(|item| item.trim().parse().unwrap_or(item.trim().into())).collect())
}

fn report(file: &CaseFile, message: &str, span: Range<usize>) -> Error {
    let on_border = |at: usize| (0..=at).rfind(|&at| file.text.is_char_boundary(at)).unwrap_or(0);
    let place = AnnotationKind::Primary.span(on_border(span.start)..on_border(span.end));
    let snippet = Snippet::source(&file.text).path(&file.origin).annotation(place);
    let title = Level::ERROR.no_name().primary_title(message);
    Error::input(Renderer::plain().render(&[title.element(snippet)]))
}
