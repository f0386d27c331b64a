//! The TypeScript types of events, as JSON Schemas. A type that the file does not spell out allows any value.

use std::collections::BTreeMap;

use oxc_ast::AstKind;
use oxc_ast::ast::{
    TSLiteral, TSSignature, TSType, TSTypeName, TSTypeOperatorOperator, TSTypeParameterInstantiation,
};
use oxc_semantic::SymbolId;
use oxc_span::GetSpan;
use serde_json::Value;

use super::lower::{Lowering, number};
use super::{Node, Syntax};
use crate::json::layout::{Json, Object};

/// Each level takes up to three of a definition's 64.
const DEEPEST: usize = 16;

/// How many types one file may visit. Each alias can name the last twice, so this would be exponential.
const MOST_VISITS: usize = 100_000;

#[derive(Clone, PartialEq)]
enum Type {
    /// It has a value, of which nothing is known.
    Opaque,
    Undefined,
    /// By its name in JSON Schema.
    Simple(&'static str),
    Literal(Value),
    Array(Box<Type>),
    Object(Vec<(String, Type)>),
    Union(Vec<Type>),
}

impl<'a> Lowering<'a> {
    /// From XState 4's type argument, or from `types` or `schema` in one of the `owners`.
    pub fn event_schemas<'n>(
        &mut self,
        argument: Option<&'a TSType<'a>>,
        owners: impl Iterator<Item = &'n Node>,
    ) -> Object {
        let mut reader = Reader { lowering: self, open: Vec::new(), depth: 0, visits: 0 };
        let mut declared = owners.flat_map(|owner| ["types", "schema"].map(|key| owner.get(key))).flatten();
        let events = declared.find_map(|types| reader.declared_events(types));
        let events = events.or_else(|| argument.map(|argument| reader.read(argument)));
        let mut payloads: BTreeMap<String, Vec<Type>> = BTreeMap::new();
        for event in events.map(Type::members).unwrap_or_default() {
            let Type::Object(fields) = event else { continue };
            let (tag, payload): (Vec<_>, Vec<_>) = fields.into_iter().partition(|(key, _)| key == "type");
            for name in tag.into_iter().flat_map(|(_, names)| names.members()) {
                if let Type::Literal(Value::String(name)) = name {
                    payloads.entry(name).or_default().push(Type::Object(payload.clone()));
                }
            }
        }
        Object(payloads.into_iter().map(|(name, forms)| (name, Type::Union(forms).schema().into())).collect())
    }
}

struct Reader<'r, 'a> {
    lowering: &'r mut Lowering<'a>,
    /// The aliases and interfaces that are being read. One that holds itself is cut off there.
    open: Vec<SymbolId>,
    depth: usize,
    visits: usize,
}

impl<'a> Reader<'_, 'a> {
    /// `{events: {} as Event}`, or `{} as {events: Event}`.
    fn declared_events(&mut self, types: &Node) -> Option<Type> {
        let cast = |node: &Node| self.lowering.casts.get(&node.span.start).copied();
        if let Some(events) = types.get("events").and_then(cast) {
            return Some(self.read(events));
        }
        let Type::Object(fields) = self.read(cast(types)?) else { return None };
        fields.into_iter().find(|(key, _)| key == "events").map(|(_, events)| events)
    }

    fn read(&mut self, written: &'a TSType<'a>) -> Type {
        self.nested(|this| this.known(written))
    }

    fn nested(&mut self, read: impl FnOnce(&mut Self) -> Option<Type>) -> Type {
        (self.depth, self.visits) = (self.depth + 1, self.visits + 1);
        let read = (self.depth <= DEEPEST && self.visits <= MOST_VISITS).then(|| read(self));
        self.depth -= 1;
        read.flatten().unwrap_or(Type::Opaque)
    }

    fn known(&mut self, written: &'a TSType<'a>) -> Option<Type> {
        Some(match written {
            TSType::TSStringKeyword(_) | TSType::TSTemplateLiteralType(_) => Type::Simple("string"),
            TSType::TSNumberKeyword(_) => Type::Simple("number"),
            TSType::TSBooleanKeyword(_) => Type::Simple("boolean"),
            TSType::TSNullKeyword(_) => Type::Simple("null"),
            TSType::TSTupleType(_) => Type::Simple("array"),
            TSType::TSUndefinedKeyword(_) | TSType::TSVoidKeyword(_) | TSType::TSNeverKeyword(_) => {
                Type::Undefined
            }
            // JSON cannot hold a function, so none is asked for.
            TSType::TSAnyKeyword(_) | TSType::TSUnknownKeyword(_) | TSType::TSFunctionType(_) => {
                Type::Opaque.optional()
            }
            TSType::TSLiteralType(it) => Type::Literal(match &it.literal {
                TSLiteral::StringLiteral(text) => text.value.as_str().into(),
                TSLiteral::BooleanLiteral(boolean) => boolean.value.into(),
                TSLiteral::NumericLiteral(literal) => number(literal),
                _ => return None,
            }),
            TSType::TSArrayType(array) => Type::Array(self.read(&array.element_type).into()),
            TSType::TSTypeLiteral(object) => self.object(&object.members),
            TSType::TSUnionType(union) => {
                Type::Union(union.types.iter().map(|each| self.read(each)).collect())
            }
            TSType::TSIntersectionType(all) => all.types.iter().fold(Type::Opaque, |left, right| {
                let right = self.read(right);
                self.intersection(left, right)
            }),
            TSType::TSTypeOperatorType(it) if it.operator == TSTypeOperatorOperator::Readonly => {
                self.read(&it.type_annotation)
            }
            TSType::TSTypeReference(it) => self.named(&it.type_name, it.type_arguments.as_deref())?,
            TSType::TSTypeQuery(it) => {
                Type::Literal(self.value(it.expr_name.as_ts_type_name()?)?.scalar()?.clone())
            }
            _ => return None,
        })
    }

    fn object(&mut self, members: &'a [TSSignature<'a>]) -> Type {
        let fields = members.iter().filter_map(|member| {
            let TSSignature::TSPropertySignature(field) = member else { return None };
            let value = self.read(&field.type_annotation.as_ref()?.type_annotation);
            Some((
                field.key.static_name()?.into_owned(),
                if field.optional { value.optional() } else { value },
            ))
        });
        Type::Object(fields.collect())
    }

    fn named(
        &mut self,
        name: &'a TSTypeName<'a>,
        args: Option<&'a TSTypeParameterInstantiation<'a>>,
    ) -> Option<Type> {
        let TSTypeName::IdentifierReference(word) = name else {
            return self.value(name)?.scalar().cloned().map(Type::Literal);
        };
        let Some(symbol) = self.lowering.symbol(word) else {
            return self.built_in(&word.name, args?.params.first()?);
        };
        if self.open.contains(&symbol) {
            return None;
        }
        self.open.push(symbol);
        let declared = self.declared(symbol);
        self.open.pop();
        declared
    }

    fn built_in(&mut self, name: &str, argument: &'a TSType<'a>) -> Option<Type> {
        Some(match (name, self.read(argument)) {
            ("Array" | "ReadonlyArray", item) => Type::Array(item.into()),
            ("Record", _) => Type::Simple("object"),
            ("Readonly", inner) => inner,
            ("Partial", Type::Object(fields)) => {
                Type::Object(fields.into_iter().map(|(key, field)| (key, field.optional())).collect())
            }
            _ => return None,
        })
    }

    fn declared(&mut self, symbol: SymbolId) -> Option<Type> {
        let semantic = self.lowering.semantic;
        // A constant and a type may share a name.
        let mut declarations =
            semantic.scoping().symbol_declarations(symbol).map(|id| semantic.nodes().kind(id));
        declarations.find_map(|declaration| match declaration {
            AstKind::TSTypeAliasDeclaration(alias) => Some(self.read(&alias.type_annotation)),
            AstKind::TSInterfaceDeclaration(interface) => {
                let own = self.object(&interface.body.body);
                Some(interface.extends.iter().fold(own, |own, base| {
                    let base =
                        self.nested(|this| this.named(&base.type_name, base.type_arguments.as_deref()));
                    self.intersection(own, base)
                }))
            }
            AstKind::TSEnumDeclaration(declaration) => {
                let members = self.lowering.enumeration(declaration);
                let members = self.lowering.node(declaration.span, members);
                self.visits += members.fields().len();
                let values =
                    members.parts().into_iter().map(|member| member.scalar().cloned().map(Type::Literal));
                values.collect::<Option<_>>().map(Type::Union)
            }
            _ => None,
        })
    }

    /// A constant, or a member of one or of an `enum`.
    fn value(&mut self, name: &'a TSTypeName<'a>) -> Option<Node> {
        match name {
            TSTypeName::IdentifierReference(word) => Some(self.lowering.reference(word)),
            TSTypeName::QualifiedName(path) => {
                let object = self.value(&path.left).filter(Node::is_object)?;
                let key = self.lowering.text(path.right.span, &path.right.name);
                Some(self.lowering.node(name.span(), Syntax::Member(object.into(), key.into())))
            }
            TSTypeName::ThisExpression(_) => None,
        }
    }

    /// `A & B`. Where it cannot be worked out, `A` alone allows no less.
    fn intersection(&mut self, left: Type, right: Type) -> Type {
        let (left, right) = (left.members(), right.members());
        self.visits += left.len() * right.len();
        if self.visits > MOST_VISITS {
            return Type::Union(left);
        }
        let pairs = left.iter().flat_map(|left| right.iter().map(move |right| (left, right)));
        let merged = pairs.map(|pair| match pair {
            (Type::Object(own), Type::Object(more)) => {
                let is_new = |(key, _): &&(String, Type)| own.iter().all(|(known, _)| known != key);
                Type::Object(own.iter().chain(more.iter().filter(is_new)).cloned().collect())
            }
            (Type::Opaque, known) | (known, _) => known.clone(),
        });
        <[Type; 1]>::try_from(merged.collect::<Vec<_>>()).map_or_else(Type::Union, |[only]| only)
    }
}

impl Type {
    fn optional(self) -> Self {
        Self::Union(vec![self, Self::Undefined])
    }

    /// The types of a union, with those of the unions in it.
    fn members(self) -> Vec<Self> {
        match self {
            Self::Union(members) => members.into_iter().flat_map(Self::members).collect(),
            single => vec![single],
        }
    }

    fn may_be_missing(&self) -> bool {
        matches!(self, Self::Undefined)
            || matches!(self, Self::Union(all) if all.iter().any(Self::may_be_missing))
    }

    fn schema(self) -> Object {
        match self {
            Self::Opaque | Self::Undefined => Object::default(),
            Self::Simple(name) => Object::of("type", name),
            Self::Literal(value) => Object::of("const", &value),
            Self::Array(item) => Object::of("type", "array").with_object("items", item.schema()),
            Self::Object(fields) => {
                let required = fields.iter().filter(|(_, field)| !field.may_be_missing());
                let object = Object::of("type", "object")
                    .with_list("required", required.map(|(key, _)| key.as_str().into()).collect());
                let properties = fields.into_iter().map(|(key, field)| (key, field.schema().into()));
                object.with_object("properties", Object(properties.collect()))
            }
            union @ Self::Union(_) => {
                let mut members = union.members();
                members.retain(|member| *member != Self::Undefined);
                members.dedup();
                let literal =
                    |member: &Self| if let Self::Literal(value) = member { Some(value.into()) } else { None };
                match &members[..] {
                    _ if members.is_empty() || members.contains(&Self::Opaque) => Object::default(),
                    [_] => members.remove(0).schema(),
                    all if let Some(values) = all.iter().map(literal).collect() => {
                        Object::of("enum", Json::List(values))
                    }
                    _ => Object::of(
                        "anyOf",
                        Json::List(members.into_iter().map(|each| each.schema().into()).collect()),
                    ),
                }
            }
        }
    }
}
