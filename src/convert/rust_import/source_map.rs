//! Where each part of a definition was written, so that the loader's errors can point into the Rust.

use std::rc::Rc;

use proc_macro2::Span;

#[derive(Clone)]
pub(super) struct SourceMap {
    pub span: Span,
    calls: Vec<Rc<Call>>,
}

struct Call {
    /// The key of the format that it wrote.
    key: &'static str,
    /// The name that it wrote under that key, as `memory("total", 0)` does.
    entry: Option<String>,
    argument: SourceMap,
}

impl SourceMap {
    pub fn at(span: Span) -> Self {
        Self { span, calls: Vec::new() }
    }

    pub fn note(&mut self, key: &'static str, entry: Option<String>, argument: Self) {
        self.calls.push(Rc::new(Call { key, entry, argument }));
    }

    /// The place of the value at a JSON Pointer, or of the nearest one around it.
    pub fn find(&self, pointer: &str) -> Span {
        let mut steps =
            pointer.split('/').skip(1).map(|step| step.replace("~1", "/").replace("~0", "~")).peekable();
        let mut place = self;
        while let Some(key) = steps.next() {
            let calls: Vec<_> = place.calls.iter().filter(|call| call.key == key).collect();
            let item = steps.peek().and_then(|step| {
                let by_name = calls.iter().find(|call| call.entry.as_ref() == Some(step));
                by_name.or_else(|| calls.get(step.parse::<usize>().ok()?))
            });
            if item.is_some() {
                steps.next();
            }
            match item.or(calls.last()) {
                Some(call) => place = &call.argument,
                None => break,
            }
        }
        place.span
    }
}
