//! On random charts, each generated method does what `Instance` does with the same event.

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use quote::{ToTokens, quote};
use serde_json::{Value, json};
use statewright::Chart;
use statewright::convert::rust;

use crate::dice::{Dice, dice};
use crate::random_chart::{RandomChart, charts};

/// Larger modules would take too long to compile.
const MOST_STATES: usize = 10;
const MOST_METHODS: usize = 45;

fn flat(mut dice: Dice) -> Chart {
    let names = ["A", "B", "C", "Z"];
    let transition = |_| {
        let (from, event) = (dice.pick(&names[..3]), dice.pick(&["a", "b", "c.d"]));
        let mut transition = json!({"from": from, "event": event, "to": dice.pick(&names)});
        if dice.one_in(2) {
            transition["guard"] = "memory.n == 1".into();
        }
        transition
    };
    let states = json!([{"name": "A"}, {"name": "B"}, {"name": "C"}, {"name": "Z", "type": "final"}]);
    let transitions: Value = (0..9).map(transition).collect();
    Chart::load(json!({"states": states, "transitions": transitions}).to_string()).unwrap()
}

/// The same structure with nothing to run, so that most methods cannot fail.
fn bare(RandomChart(mut definition): RandomChart) -> Chart {
    fn strip(part: &mut Value) {
        let keys =
            ["on_enter_actions", "on_exit_actions", "actions", "invoke", "defer", "invariants", "output"];
        part.as_object_mut().unwrap().retain(|key, _| !keys.contains(&key.as_str()));
        for key in ["states", "transitions"] {
            if let Some(Value::Array(list)) = part.get_mut(key) {
                list.retain(|item| item.get("after").is_none());
                list.iter_mut().for_each(strip);
            }
        }
    }
    strip(&mut definition);
    Chart::load(definition.to_string()).unwrap()
}

/// Mentions the time, so that every method takes it.
fn timed(mut chart: RandomChart) -> Chart {
    chart.0["description"] = "event.time".into();
    chart.load()
}

/// The chart's module, with a function that compares each of its methods with `Instance`.
fn with_driver(chart: &Chart) -> Option<String> {
    let module = rust::export(chart).ok()?.text().to_owned();
    if module.matches("generated::send").count() > MOST_METHODS {
        return None;
    }
    let mut methods = Vec::new();
    for item in syn::parse_file(&module).unwrap().items {
        let syn::Item::Impl(block) = item else { continue };
        if block.trait_.is_some() {
            continue;
        }
        let written = block.self_ty.to_token_stream().to_string();
        let concrete = written.split(' ').map(|word| match word {
            "H" => "crate::Host",
            "D" => "()",
            _ if word.ends_with("State") => "Unknown",
            _ => word,
        });
        let this: proc_macro2::TokenStream = concrete.collect::<Vec<_>>().join(" ").parse().unwrap();
        for item in &block.items {
            let syn::ImplItem::Fn(syn::ImplItemFn { sig, block, .. }) = item else { continue };
            let body = block.to_token_stream().to_string();
            let Some(event) = body.split('"').nth(1).filter(|_| body.contains("send")) else { continue };
            let (name, is_sure) = (&sig.ident, !written.contains("Unknown"));
            let now = (sig.inputs.len() > 1).then(|| quote!(_now));
            let wrap = if body.contains("surely") { quote!(sure) } else { quote!(tried) };
            methods.push(quote!((#event, #is_sure, |saved, _now| Some(crate::#wrap(crate::typed::<#this>(saved)?.#name(#now))))));
        }
    }
    let driver = quote! {
        #[allow(clippy::type_complexity)]
        pub fn agree() -> usize {
            crate::agree::<Definition>(&Event::ALL.iter().map(|event| event.name()).collect::<Vec<_>>(), &[#(#methods),*])
        }
    };
    Some(format!("{module}{driver}"))
}

#[test]
fn typed_machines_agree_with_instance_on_random_charts() {
    let count = std::env::var("TYPESTATE_CHARTS").map_or(8, |count| count.parse().unwrap());
    let mut runner = TestRunner::deterministic();
    let kinds = [
        (2, dice(60).prop_map(flat).boxed()),
        (count / 2, charts().prop_map(bare).boxed()),
        (count, charts().prop_map(timed).boxed()),
    ];
    let mut modules = Vec::new();
    for (count, kind) in kinds {
        let charts = std::iter::repeat_with(|| kind.new_tree(&mut runner).unwrap().current());
        let charts = charts.filter(|chart| (4..=MOST_STATES).contains(&chart.states().len()));
        modules.extend(charts.filter_map(|chart| with_driver(&chart)).take(count));
    }
    let mut program = include_str!("programs/agreement.rs").to_owned();
    program.extend(
        modules.iter().enumerate().map(|(index, module)| format!("mod chart{index} {{\n{module}\n}}\n")),
    );
    let calls: Vec<_> = (0..modules.len()).map(|index| format!("chart{index}::agree()")).collect();
    program += &format!("fn main() {{ print!(\"{{}}\", {}); }}", calls.join(" + "));

    let accepted: usize = crate::compiler::run(&program).parse().unwrap();
    println!("{accepted} accepted calls in {} charts", modules.len());
    assert!(accepted > 20 * modules.len());
}
