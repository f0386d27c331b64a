//! A method for each event of each typestate, and an enum wherever there is more than one outcome.

use std::collections::{BTreeSet, HashMap};

use proc_macro2::{Ident, TokenStream};
use quote::quote;
use serde_json::Value;

use super::data::{DataTypes, any_json};
use super::forecast::Forecast;
use super::names::{Case, Names, doc, prose};
use super::plan::Plan;
use super::shape::Shape;
use super::types::{Module, changed_limits, rust_name};
use crate::chart::tables::ROOT;

/// An event's method would clash with these, or hide what cannot easily be reached another way.
const RESERVED: &[&str] = &["builder", "clone", "data", "map_data", "memory", "snapshot"];

struct EventMethod<'a> {
    name: &'a str,
    ident: Ident,
    data: Option<TokenStream>,
}

impl Module<'_> {
    pub fn methods(&mut self, plan: &Plan<'_>) {
        let written = &self.root["events"];
        let spelled: Vec<_> = plan.events.iter().map(|name| rust_name(&written[name], name)).collect();
        let idents = Names::new(Case::Method, RESERVED).all(&spelled);
        let mut events = Vec::new();
        for (&name, ident) in plan.events.iter().zip(idents) {
            let data = written[name].get("schema").map(|schema| {
                let (names, items) = (&mut self.names, &mut self.items);
                DataTypes { schema, names, items, references: HashMap::new() }.type_of(
                    schema,
                    &format!("{ident} data"),
                    0,
                )
            });
            events.push(EventMethod { name, ident, data });
        }
        let is_timed = self.tables.uses.agenda || mentions(self.root, "event.time");
        for (from, methods) in &plan.methods {
            let place = self.items.len();
            let methods: Vec<_> = methods
                .iter()
                .map(|(event, forecast)| self.method(from, &events[*event], forecast, is_timed))
                .collect();
            let (machine, bounds, state) =
                (&self.machine, self.bounds(from.generics()), self.arguments(from));
            let item = quote! {
                #[allow(dead_code, clippy::type_complexity)]
                impl<#bounds H: SyncHandler, D> #machine<#state, H, D> { #(#methods)* }
            };
            self.items.insert(place, item);
        }
    }

    fn method(
        &mut self,
        from: &Shape,
        event: &EventMethod<'_>,
        forecast: &Forecast,
        is_timed: bool,
    ) -> TokenStream {
        let EventMethod { name, ident, data } = event;
        let about = doc(&format!("Sends \"{}\".", prose(name)), &self.root["events"][name]["description"]);
        let allow = allowed_lints(&ident.to_string());
        let shapes: Vec<_> = forecast.shapes.iter().cloned().collect();
        let leads = format!("The states that \"{}\" may lead to.", prose(name));
        let to = self.outcome(&format!("{ident} from {}", self.title(from)), &leads, &shapes, &quote!(D));
        let data = data.clone().or_else(|| self.reads_data(forecast).then(any_json));

        let has_checks = !self.tables.invariants.is_empty() || changed_limits(self.tables).next().is_some();
        if !(forecast.can_fail || has_checks || is_timed || data.is_some()) {
            return quote!(#about #allow pub fn #ident(self) -> #to { generated::send_surely(self, #name) });
        }
        let (parameter, now) =
            if is_timed { (quote!(now: Timestamp), quote!(Some(now))) } else { (quote!(), quote!(None)) };
        let (parameters, body) = match data.map(borrowed) {
            Some(data) => {
                (quote!(data: &#data, #parameter), quote!(generated::send_data(self, #name, data, #now)))
            }
            None => (parameter, quote!(generated::send(self, #name, #now))),
        };
        quote!(#about #allow pub fn #ident(self, #parameters) -> Result<#to, Refused<Self>> { #body })
    }

    /// Whether the transitions, or the states that they touch, mention the data of an event with no schema.
    fn reads_data(&self, forecast: &Forecast) -> bool {
        let transitions = || forecast.transitions.iter().map(|&id| &self.tables[id]);
        let states =
            transitions().map(|transition| transition.source).chain(forecast.touched.iter().copied());
        let keys = ["on_enter_actions", "on_exit_actions", "validations", "invoke", "output"];
        transitions()
            .map(|transition| &self.root["transitions"][transition.body.position])
            .chain(states.flat_map(|state| keys.map(|key| &self.written[state.index()][key])))
            .any(|written| mentions(written, "event.data"))
    }

    /// The type of a machine that has one of these shapes, and owns `data`.
    pub fn outcome(&mut self, name: &str, about: &str, shapes: &[Shape], data: &TokenStream) -> TokenStream {
        if let [only] = shapes {
            let (machine, state) = (&self.machine, self.arguments(only));
            return quote!(#machine<#state, H, #data>);
        }
        let ident = self.names.one(name);
        let parameters = self.one_of(&ident, about, shapes);
        quote!(#ident<#(#parameters,)* H, #data>)
    }

    /// Writes an enum of typestates, and gives the type parameters of its regions.
    pub fn one_of(&mut self, ident: &Ident, about: &str, shapes: &[Shape]) -> Vec<Ident> {
        let generics: BTreeSet<_> = shapes.iter().flat_map(Shape::generics).collect();
        let parameters: Vec<_> = generics.iter().map(|region| self.parameters[region].clone()).collect();
        let regions = generics.iter().map(|region| &self.markers[region]);
        let titles: Vec<_> = shapes.iter().map(|shape| self.title(shape)).collect();
        let variants =
            Names::new(Case::Type, &[]).all(&titles.iter().map(String::as_str).collect::<Vec<_>>());
        let docs = titles.iter().map(|title| doc(&format!("In {}.", prose(title)), &Value::Null));
        let (machine, about) = (&self.machine, doc(about, &Value::Null));
        let states = shapes.iter().map(|shape| self.arguments(shape));
        let item = quote! {
            #about
            #[must_use]
            #[allow(clippy::enum_variant_names, clippy::type_complexity, clippy::upper_case_acronyms)]
            pub enum #ident<#(#parameters,)* H = NoHandler, D = ()> { #(#docs #variants(#machine<#states, H, D>),)* }
            generated::one_of!(#ident [#(#parameters: #regions),*] #(#variants),*);
        };
        self.items.push(item);
        parameters
    }

    /// The leaves that a shape is sure of, or else its parallel state.
    fn title(&self, shape: &Shape) -> String {
        let leaves = shape.tips().into_iter().filter(|tip| matches!(tip, Shape::Leaf(_)));
        let leaves: Vec<_> = leaves.map(|leaf| self.markers[&leaf.state()].to_string()).collect();
        match shape.state() {
            _ if !leaves.is_empty() => leaves.join(" "),
            ROOT => self.machine.to_string(),
            state => self.markers[&state].to_string(),
        }
    }
}

/// The type to take a reference to, in place of an owned one.
fn borrowed(data: TokenStream) -> TokenStream {
    let tokens: Vec<_> = data.clone().into_iter().collect();
    match &tokens[..] {
        [name] if name.to_string() == "String" => quote!(str),
        [name, _, item @ .., _] if name.to_string() == "Vec" => quote!([#(#item)*]),
        _ => data,
    }
}

/// Clippy expects certain things of a method by its name, which an event's name does not promise.
fn allowed_lints(name: &str) -> Option<TokenStream> {
    const OF_TRAITS: &[&str] = &[
        "add",
        "bitand",
        "bitor",
        "bitxor",
        "div",
        "into_iter",
        "mul",
        "neg",
        "not",
        "rem",
        "shl",
        "shr",
        "sub",
    ];
    match name {
        "new" => Some(quote!(#[allow(clippy::new_ret_no_self, clippy::wrong_self_convention)])),
        _ if OF_TRAITS.contains(&name) => Some(quote!(#[allow(clippy::should_implement_trait)])),
        _ if ["as_", "from_", "is_", "to_"].iter().any(|start| name.starts_with(start)) => {
            Some(quote!(#[allow(clippy::wrong_self_convention)]))
        }
        _ => None,
    }
}

/// Whether any text in it has this path, however that is spaced or indexed.
fn mentions(written: &Value, path: &str) -> bool {
    match written {
        Value::String(text) => {
            let is_filler = |c: char| c.is_whitespace() || "'\"]()".contains(c);
            text.replace(is_filler, "").replace('[', ".").contains(path)
        }
        Value::Array(items) => items.iter().any(|item| mentions(item, path)),
        Value::Object(fields) => fields.values().any(|field| mentions(field, path)),
        _ => false,
    }
}
