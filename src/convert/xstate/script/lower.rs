//! From oxc's expressions to [`Node`]s. What a config has no use for becomes [`Syntax::Code`].

use std::collections::HashMap;
use std::ops::Range;

use oxc_ast::ast::{
    Argument, ArrayExpression, ArrayExpressionElement, CallExpression, ChainElement, Expression,
    MemberExpression, NumericLiteral, ObjectExpression, ObjectPropertyKind, PropertyKey, PropertyKind,
    SpreadElement, TSType, TemplateLiteral, UnaryOperator,
};
use oxc_semantic::Semantic;
use oxc_span::{GetSpan, Span};
use serde_json::Value;

use super::bindings::Bindings;
use super::closure::Closure;
use super::fold::fold;
use super::parse::Source;
use super::{Field, Node, Syntax};
use crate::expr::js::Primitive;

/// Room for the deepest definition that loads, with its transitions and their functions.
const DEEPEST: usize = 100;

/// How many bytes of constants and helper functions one file may copy. Each can name the last twice, so this
/// would be exponential.
const MOST_COPIED: usize = 32 << 20;

pub(super) struct Lowering<'a> {
    pub semantic: &'a Semantic<'a>,
    pub source: &'a Source<'a>,
    pub bindings: Bindings,
    /// Each function that has been lowered, by its `id`.
    pub closures: HashMap<usize, Closure<'a>>,
    /// The type in `value as Type`, by where the value starts.
    pub casts: HashMap<usize, &'a TSType<'a>>,
    /// The first place outside a function where the nesting was cut off.
    pub too_deep: Option<Range<usize>>,
    depth: usize,
    /// How many constants are waiting for the value of the next.
    waiting: usize,
    copied: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(semantic: &'a Semantic<'a>, source: &'a Source<'a>) -> Self {
        let (bindings, closures, casts) = Default::default();
        Self { semantic, source, bindings, closures, casts, too_deep: None, depth: 0, waiting: 0, copied: 0 }
    }

    pub fn node(&self, span: Span, kind: Syntax) -> Node {
        fold(Node { span: self.source.range(span), kind, alias: None, scope: self.bindings.scope() })
    }

    pub fn text(&self, span: Span, text: &str) -> Node {
        self.node(span, Syntax::Scalar(text.into()))
    }

    /// Whether the budget has room for so many more bytes of copies.
    pub fn can_copy(&mut self, bytes: usize) -> bool {
        self.copied = self.copied.saturating_add(bytes);
        self.copied <= MOST_COPIED
    }

    /// Lowers something one level further in, unless that is too deep.
    pub fn nested(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> Option<Node>) -> Option<Node> {
        if self.depth == DEEPEST {
            if self.bindings.is_at_top() {
                self.too_deep.get_or_insert(self.source.range(span));
            }
            return None;
        }
        self.depth += 1;
        let node = lower(self);
        self.depth -= 1;
        node
    }

    /// Lowers a declaration, whose depth has nothing to do with that of the place that needs it.
    pub fn apart(&mut self, lower: impl FnOnce(&mut Self)) {
        if self.waiting < DEEPEST {
            let depth = std::mem::take(&mut self.depth);
            self.waiting += 1;
            lower(self);
            (self.depth, self.waiting) = (depth, self.waiting - 1);
        }
    }

    pub fn expression(&mut self, expression: &'a Expression<'a>) -> Node {
        let node = self.shared(expression);
        let inner = expression.get_inner_expression();
        let is_copy = matches!(inner, Expression::Identifier(_) | Expression::ChainExpression(_))
            || inner.is_member_expression();
        if is_copy { self.copy(inner.span(), node) } else { node }
    }

    /// Pays for a value that was written elsewhere, which stays unknown if it is too large or too deep here.
    pub fn copy(&mut self, span: Span, node: Node) -> Node {
        let fits = self.can_copy(0) && {
            let (size, height) = measure(&node);
            self.can_copy(size) && self.depth + height <= DEEPEST
        };
        if fits {
            node
        } else {
            self.node(span, node.name().map_or(Syntax::Code, |name| Syntax::Name(name.into())))
        }
    }

    /// Not yet paid for, since of `Events.Pay` only one field is kept.
    fn shared(&mut self, expression: &'a Expression<'a>) -> Node {
        let span = expression.span();
        self.nested(span, |this| this.lower(expression)).unwrap_or_else(|| self.node(span, Syntax::Code))
    }

    fn boxed(&mut self, expression: &'a Expression<'a>) -> Box<Node> {
        self.expression(expression).into()
    }

    fn lower(&mut self, expression: &'a Expression<'a>) -> Option<Node> {
        let kind = match expression {
            Expression::NullLiteral(_) => Syntax::Scalar(Value::Null),
            Expression::BooleanLiteral(boolean) => Syntax::Scalar(boolean.value.into()),
            Expression::NumericLiteral(literal) => Syntax::Scalar(number(literal)),
            Expression::StringLiteral(text) if !text.lone_surrogates => {
                Syntax::Scalar(text.value.as_str().into())
            }
            Expression::TemplateLiteral(template) => return self.template(template),
            Expression::Identifier(name) => return Some(self.reference(name)),
            Expression::ArrayExpression(list) => self.list(list),
            Expression::ObjectExpression(object) => self.object(object),
            Expression::ArrowFunctionExpression(arrow) => self.arrow(arrow),
            Expression::FunctionExpression(function) => self.function(function),
            Expression::CallExpression(call) => return Some(self.call(call)),
            Expression::NewExpression(_) | Expression::RegExpLiteral(_) => Syntax::Instance,
            Expression::ChainExpression(chain) => {
                return match &chain.expression {
                    ChainElement::CallExpression(call) => Some(self.call(call)),
                    ChainElement::TSNonNullExpression(inner) => Some(self.shared(&inner.expression)),
                    member => self.member(member.as_member_expression()?),
                };
            }
            Expression::UnaryExpression(unary) => match (unary.operator, self.boxed(&unary.argument)) {
                (UnaryOperator::Void, operand) if !operand.is_code() => Syntax::Undefined,
                (operator, operand) => Syntax::Prefix(operator.as_str(), operand),
            },
            Expression::BinaryExpression(it) => {
                Syntax::Binary(self.boxed(&it.left), it.operator.as_str(), self.boxed(&it.right))
            }
            Expression::LogicalExpression(it) => {
                Syntax::Binary(self.boxed(&it.left), it.operator.as_str(), self.boxed(&it.right))
            }
            Expression::ConditionalExpression(it) => Syntax::Choice(
                [&it.test, &it.consequent, &it.alternate].map(|part| self.expression(part)).into(),
            ),
            Expression::TSAsExpression(cast) => {
                return Some(self.cast(&cast.expression, &cast.type_annotation));
            }
            Expression::TSTypeAssertion(cast) => {
                return Some(self.cast(&cast.expression, &cast.type_annotation));
            }
            Expression::TSSatisfiesExpression(inner) => return Some(self.shared(&inner.expression)),
            Expression::TSNonNullExpression(inner) => return Some(self.shared(&inner.expression)),
            Expression::TSInstantiationExpression(inner) => return Some(self.shared(&inner.expression)),
            _ => return self.member(expression.as_member_expression()?),
        };
        Some(self.node(expression.span(), kind))
    }

    fn cast(&mut self, value: &'a Expression<'a>, to: &'a TSType<'a>) -> Node {
        let node = self.shared(value);
        self.casts.insert(node.span.start, to);
        node
    }

    /// `a${b}` is `"a" + b`.
    fn template(&mut self, template: &'a TemplateLiteral<'a>) -> Option<Node> {
        let mut texts =
            template.quasis.iter().map(|text| text.value.cooked.filter(|_| !text.lone_surrogates));
        let mut joined = self.text(template.span, &texts.next()??);
        for (value, text) in template.expressions.iter().zip(texts) {
            let text =
                Some(text?).filter(|text| !text.is_empty()).map(|text| self.text(template.span, &text));
            for part in [self.expression(value)].into_iter().chain(text) {
                joined = self.node(template.span, Syntax::Binary(joined.into(), "+", part.into()));
            }
            if self.depth + left_height(&joined) > DEEPEST {
                return None;
            }
        }
        Some(joined)
    }

    fn member(&mut self, member: &'a MemberExpression<'a>) -> Option<Node> {
        let mut object = self.shared(member.object());
        if member.optional() {
            object = self.node(member.object().span(), Syntax::Optional(object.into()));
        }
        let key = match member {
            MemberExpression::StaticMemberExpression(it) => self.text(it.property.span, &it.property.name),
            MemberExpression::ComputedMemberExpression(it) => self.expression(&it.expression),
            MemberExpression::PrivateFieldExpression(_) => return None,
        };
        Some(self.node(member.span(), Syntax::Member(object.into(), key.into())))
    }

    pub fn call(&mut self, call: &'a CallExpression<'a>) -> Node {
        let callee = self.expression(&call.callee);
        let args = call.arguments.iter().map(|arg| match arg {
            Argument::SpreadElement(spread) => self.spread(spread),
            _ => self.expression(arg.to_expression()),
        });
        let args: Vec<_> = args.collect();
        if let Some(result) = self.inline(&callee, &args) {
            return Node { span: self.source.range(call.span), scope: self.bindings.scope(), ..result };
        }
        // Outside a function it gives the time at which the file was loaded, and not that of a step.
        let is_stale = callee.name() == Some("now") && !self.bindings.is_deferred();
        self.node(call.span, if is_stale { Syntax::Code } else { Syntax::Call(callee.into(), args) })
    }

    fn spread(&mut self, spread: &'a SpreadElement<'a>) -> Node {
        let value = self.boxed(&spread.argument);
        self.node(spread.span, Syntax::Spread(value))
    }

    fn list(&mut self, list: &'a ArrayExpression<'a>) -> Syntax {
        let mut items = Vec::with_capacity(list.elements.len());
        for element in &list.elements {
            let item = match element {
                ArrayExpressionElement::Elision(hole) => self.node(hole.span, Syntax::Hole),
                ArrayExpressionElement::SpreadElement(spread) => self.spread(spread),
                _ => self.expression(element.to_expression()),
            };
            match &item.kind {
                Syntax::Spread(inner) if let Syntax::List(more) = &inner.kind => {
                    items.extend_from_slice(more)
                }
                _ => items.push(item),
            }
        }
        Syntax::List(items.into())
    }

    fn object(&mut self, object: &'a ObjectExpression<'a>) -> Syntax {
        let mut fields = Fields::default();
        for property in &object.properties {
            match property {
                ObjectPropertyKind::SpreadProperty(spread) => match self.spread(spread) {
                    Node { kind: Syntax::Spread(inner), .. } if adds_known_fields(&inner) => {
                        inner.fields().iter().for_each(|field| fields.add(field.clone(), false));
                    }
                    value => {
                        let key_span = value.span.clone();
                        fields.add(Field { key: None, key_span, value, is_repeated: false }, false);
                    }
                },
                ObjectPropertyKind::ObjectProperty(property) => {
                    let value = match property.kind {
                        PropertyKind::Init => self.expression(&property.value),
                        PropertyKind::Get | PropertyKind::Set => self.node(property.span, Syntax::Code),
                    };
                    fields.add(self.field(&property.key, value), true);
                }
            }
        }
        Syntax::Object(fields.in_order.into_iter().flatten().collect())
    }

    fn field(&mut self, written: &'a PropertyKey<'a>, value: Node) -> Field {
        let (key, key_span) = (self.key(written), self.source.range(written.span()));
        match key.scalar().and_then(Primitive::from_json) {
            Some(key) => Field { key: Some(key.into_text().into()), key_span, value, is_repeated: false },
            None => {
                let value = self.node(written.span(), Syntax::Entry([key, value].into()));
                Field { key: None, key_span, value, is_repeated: false }
            }
        }
    }

    pub fn key(&mut self, key: &'a PropertyKey<'a>) -> Node {
        match key {
            PropertyKey::StaticIdentifier(name) => self.text(name.span, &name.name),
            PropertyKey::PrivateIdentifier(name) => self.node(name.span, Syntax::Code),
            _ => self.expression(key.to_expression()),
        }
    }
}

/// The fields of an object. As in JavaScript, a later key takes the place of an earlier one.
#[derive(Default)]
struct Fields {
    in_order: Vec<Option<Field>>,
    /// The position of each key, and whether it was written in this object and not spread into it.
    places: HashMap<String, (usize, bool)>,
    /// The position after the last field whose key is not known.
    known_from: usize,
}

impl Fields {
    fn add(&mut self, mut field: Field, is_written: bool) {
        let mut place = self.in_order.len();
        match &field.key {
            None => self.known_from = place + 1,
            Some(key) => {
                if let Some(&(earlier, was_written)) = self.places.get(key) {
                    field.is_repeated = is_written && was_written;
                    self.in_order[earlier] = None;
                    // It must stay after any unknown field that it overrides.
                    place = if earlier < self.known_from { place } else { earlier };
                }
                self.places.insert(key.clone(), (place, is_written));
            }
        }
        match self.in_order.get_mut(place) {
            Some(slot) => *slot = Some(field),
            None => self.in_order.push(Some(field)),
        }
    }
}

/// `...(isOn && { a: 1 })` spreads `false`, which adds nothing.
fn adds_known_fields(spread: &Node) -> bool {
    spread.is_object() || spread.is_nothing() || spread.scalar().is_some_and(Value::is_boolean)
}

/// An integer above 2^53 stays whole, as a JSON file means it.
pub(super) fn number(literal: &NumericLiteral<'_>) -> Value {
    let whole = literal.raw.filter(|raw| !raw.starts_with('0')).and_then(|raw| raw.parse::<u64>().ok());
    whole.map_or_else(|| Primitive::Number(literal.value).into_json(), Value::from)
}

fn left_height(node: &Node) -> usize {
    if let Syntax::Binary(left, ..) = &node.kind { 1 + left_height(left) } else { 1 }
}

/// Its size in bytes, and its height.
fn measure(node: &Node) -> (usize, usize) {
    let keys: usize = node.entries().map(|(key, _)| key.len()).sum();
    let own = size_of::<Node>() + keys + node.text().or(node.name()).map_or(0, str::len);
    let parts = node.parts().into_iter().map(measure);
    parts.fold((own, 1), |(size, height), part| (size + part.0, height.max(part.1 + 1)))
}
