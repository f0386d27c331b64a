//! Calls every function of the builder. The tests both run this file and import it.

use std::time::Duration;

use serde_json::{Value, json};
use statewright::builder::{
    Action as Act, Definition, Delay, EventType, Guard, Invoke, Property, Retry, Rule, State, Timezone,
    Transition, Validation,
};

const DRAFT: &str = concat!("Dra", "ft");
const PATIENCE: Duration = Duration::from_secs(2 * 45 * 60);

pub fn everything() -> Definition {
    let total = Validation::new("total")
        .rule(Rule::type_check("number"))
        .rule(Rule::nullable(false))
        .rule(Rule::min_value(-1))
        .rule(Rule::max_value(99.5))
        .rule(Rule::one_of([1, 2]))
        .rule(Rule::schema(true))
        .rule(Rule::expression("memory.total != 3"))
        .rule(Rule::editable(true))
        .rule(Rule::read_only(false))
        .condition("total", ">", 0)
        .message("Check the total.");
    let note =
        Validation::new("note").rule(Rule::min_length(1)).rule(Rule::max_length(9)).rule(Rule::pattern("^a"));
    let draft = State::new(DRAFT)
        .description("Being written.")
        .renamed_from("New")
        .tag(String::from("open"))
        .defer("ship.*")
        .validation(total)
        .on_enter(
            Act::call("log")
                .command("entered")
                .key("memory.total")
                .params(json!({"level": [1, null]}))
                .after_commit(),
        )
        .on_exit(Act::cancel("reminder"))
        .meta(Value::Null)
        .extension("colour", "red");
    let quote = Invoke::service("quote").id("price").input("memory.total").timeout(PATIENCE).retry(3, "2s");
    let review = State::parallel("Review")
        .state(
            State::new("Legal")
                .initial("Reading")
                .state("Reading")
                .state(State::history("Back"))
                .invoke(quote),
        )
        .state(State::new("Finance").state("Counting").state(State::deep_history("AllTheWayBack")));
    let done = State::final_state("Done").output(json!({"total": "memory.total"}));

    let mut definition = Definition::new("everything").state(State::new("Paper").state(draft).state(done));
    definition = definition.state(review);
    definition
        .schema_location("definition.schema.json")
        .format(1)
        .version("1.2")
        .description("Every key.")
        .timezone("Europe/Berlin")
        .parallel()
        .initial(DRAFT)
        .memory("total", 1)
        .memory("note", "a")
        .retry(Retry::new().attempts(2).backoff("2s").max_backoff("1m").jitter(0.5).park_after("1d"))
        .event("audited", EventType::new().private())
        .event("submit", EventType::new().description("Hands it in.").schema(json!({"type": "object"})))
        .invariant("never negative", "memory.total >= 0")
        .index("total", "memory.total")
        .property("bounded", Property::never("memory.total > 9").description("It stays small."))
        .property("begins", Property::reach(DRAFT))
        .property("always begins", Property::eventually(DRAFT).fair())
        .on_enter(Act::assign("total", 2).and("note", "'ab'").only_if("true"))
        .on_exit(Act::emit("over").data(json!({"at": "event.time"})))
        .on_exit(Act::spawn("report").id("instance.id + '/report'").input(json!({"total": "memory.total"})))
        .invoke(Invoke::service("notify").each("['a', 'b']").input("item").concurrency(2).settle())
        .invoke(Invoke::machine("audit").key("instance.id").retry_with(Retry::new().jitter(false)))
        .transition(
            Transition::on("submit")
                .or_on("force")
                .from(DRAFT)
                .stay()
                .guard(Guard::with_params("may", vec!["submit"]))
                .skip_state_validations()
                .validation(note)
                .action(Act::raise("submitted"))
                .action(Act::send("remind").after(Delay::computed("memory.total")).id("reminder"))
                .action(Act::send_computed("'ping'").to("'other'"))
                .description("Goes on.")
                .meta(7)
                .extension("owner", "sales"),
        )
        .transition(Transition::after("1h").from("Review").to("Reading").to("Counting").internal())
        .transition(Transition::always().from("Legal").from("Finance").stay().guard(Guard::named("never")))
        .transition(Transition::at("memory.total").from("Review").stay())
        .transition(Transition::cron("@daily").timezone(Timezone::computed("'UTC'")).from("Review").stay())
        .meta(json!({}))
        .extension("team", "shop")
}
