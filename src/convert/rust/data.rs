//! Structs for the data of an event. What they cannot say of a schema, the engine still checks.

use std::collections::HashMap;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use serde_json::Value;

use super::names::{Case, Names, doc, prose};

/// Past this many levels, and in a `$ref` that leads to itself, data is plain JSON.
const DEEPEST: usize = 32;

pub(super) struct DataTypes<'a> {
    pub schema: &'a Value,
    pub names: &'a mut Names,
    pub items: &'a mut Vec<TokenStream>,
    pub references: HashMap<&'a str, TokenStream>,
}

pub(super) fn any_json() -> TokenStream {
    quote!(generated::serde_json::Value)
}

impl<'a> DataTypes<'a> {
    pub fn type_of(&mut self, schema: &'a Value, name: &str, depth: usize) -> TokenStream {
        let is_composed =
            ["allOf", "anyOf", "oneOf", "if", "prefixItems"].iter().any(|key| schema.get(key).is_some());
        if depth > DEEPEST || is_composed {
            return any_json();
        }
        if let Some(reference) = schema["$ref"].as_str() {
            return if schema.get("properties").is_some() {
                any_json()
            } else {
                self.referred(reference, name, depth)
            };
        }
        let mut types: Vec<_> = match &schema["type"] {
            Value::Array(types) => types.iter().filter_map(Value::as_str).collect(),
            Value::Null if schema["properties"].is_object() => vec!["object"],
            Value::Null if words(schema).is_some() => vec!["string"],
            single => single.as_str().into_iter().collect(),
        };
        let is_nullable = types.extract_if(.., |each| *each == "null").count() > 0;
        let plain = match types[..] {
            ["string"] => words(schema).map_or(quote!(String), |words| self.choice(schema, &words, name)),
            ["integer"] if schema["minimum"].as_f64().is_some_and(|least| least >= 0.0) => quote!(u64),
            ["integer"] => quote!(i64),
            ["number"] => quote!(f64),
            ["boolean"] => quote!(bool),
            ["array"] => {
                let item = self.type_of(&schema["items"], &format!("{name} item"), depth + 1);
                quote!(Vec<#item>)
            }
            ["object"] if schema["properties"].is_object() => self.record(schema, name, depth),
            ["object"] => quote!(statewright::Memory),
            _ => return any_json(),
        };
        if is_nullable { quote!(Option<#plain>) } else { plain }
    }

    fn referred(&mut self, reference: &'a str, name: &str, depth: usize) -> TokenStream {
        if !self.references.contains_key(reference) {
            self.references.insert(reference, any_json());
            if let Some(target) = reference.strip_prefix('#').and_then(|pointer| self.schema.pointer(pointer))
            {
                let found = self.type_of(target, name, depth + 1);
                self.references.insert(reference, found);
            }
        }
        self.references[reference].clone()
    }

    fn choice(&mut self, schema: &Value, words: &[&str], name: &str) -> TokenStream {
        let (ident, about) =
            (self.names.one(name), doc("A choice in an event's data.", &schema["description"]));
        let variants = Names::new(Case::Type, &[]).all(words);
        let docs = words.iter().map(|word| doc(&format!("The text \"{}\".", prose(word)), &Value::Null));
        self.items.push(quote! {
            #about
            #[derive(Debug, Clone, Copy, PartialEq, Eq, generated::serde::Serialize, generated::serde::Deserialize)]
            #[serde(crate = "generated::serde")]
            #[allow(dead_code, clippy::enum_variant_names, clippy::upper_case_acronyms)]
            pub enum #ident { #(#docs #[serde(rename = #words)] #variants,)* }
        });
        ident.into_token_stream()
    }

    fn record(&mut self, schema: &'a Value, name: &str, depth: usize) -> TokenStream {
        let (ident, about) = (self.names.one(name), doc("Data of an event.", &schema["description"]));
        let required: Vec<_> =
            schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        let declared = schema["properties"].as_object().into_iter().flatten().map(|(key, _)| key.as_str());
        let mut keys: Vec<_> = declared.chain(required.iter().copied()).collect();
        keys.sort_unstable();
        keys.dedup();
        let (mut names, mut fields) = (Names::new(Case::Method, &[]), Vec::new());
        for (key, field) in keys.iter().zip(names.all(&keys)) {
            let property = &schema["properties"][key];
            let about = doc(&format!("The field \"{}\".", prose(key)), &property["description"]);
            let kind = self.type_of(property, &format!("{name} {key}"), depth + 1);
            let rename = (field != key).then(|| quote!(#[serde(rename = #key)]));
            fields.push(if required.contains(key) {
                quote!(#about #rename pub #field: #kind)
            } else {
                quote!(#about #rename #[serde(skip_serializing_if = "Option::is_none")] pub #field: Option<#kind>)
            });
        }
        if schema.get("additionalProperties").is_some_and(|more| more != false)
            || schema.get("patternProperties").is_some()
        {
            let field = names.one("other");
            fields.push(
                quote!(#[doc = " Any further fields."] #[serde(flatten)] pub #field: statewright::Memory),
            );
        }
        let default = required.is_empty().then(|| quote!(Default,));
        self.items.push(quote! {
            #about
            #[derive(Debug, Clone, #default PartialEq, generated::serde::Serialize, generated::serde::Deserialize)]
            #[serde(crate = "generated::serde")]
            #[allow(dead_code)]
            pub struct #ident { #(#fields,)* }
        });
        ident.into_token_stream()
    }
}

fn words(schema: &Value) -> Option<Vec<&str>> {
    let mut words: Vec<_> = schema["enum"].as_array()?.iter().map(Value::as_str).collect::<Option<_>>()?;
    words.sort_unstable();
    words.dedup();
    Some(words).filter(|words| !words.is_empty())
}
