//! The builder's own functions, called by name. So an import and a run cannot differ in what a call means.

use std::time::Duration;

use serde_json::Value;

use crate::builder::{
    Action, Definition, Delay, EventType, Guard, Invoke, Property, Retry, Rule, State, Timezone, Transition,
    Validation,
};

/// The value of a Rust expression.
#[derive(Clone)]
pub(super) enum Known {
    Json(Value),
    Duration(Duration),
    Part(Part),
    /// A definition that another function of the file returns, and that is read there.
    Elsewhere,
}

/// Why a call cannot be made.
pub(super) enum CallError {
    /// With the names that there are.
    Name(&'static [&'static str]),
    Arguments,
}

/// The part that a call gives, and the key of the format that the call writes.
type Called = Result<(Part, &'static str), CallError>;

trait Argument: Sized {
    fn from_known(known: Known) -> Option<Self>;
}

fn take<T: Argument>(arguments: &mut dyn Iterator<Item = Known>) -> Result<T, CallError> {
    arguments.next().and_then(T::from_known).ok_or(CallError::Arguments)
}

macro_rules! arguments {
    ($($type:ty { $($pattern:pat => $value:expr),* })*) => {$(
        impl Argument for $type {
            fn from_known(known: Known) -> Option<Self> {
                match known {
                    $($pattern => $value,)*
                    _ => None,
                }
            }
        }
    )*};
}

arguments! {
    Value { Known::Json(value) => Some(value) }
    String { Known::Json(Value::String(text)) => Some(text) }
    bool { Known::Json(value) => value.as_bool() }
    u64 { Known::Json(value) => value.as_u64() }
    Action { Known::Part(Part::Action(part)) => Some(part) }
    EventType { Known::Part(Part::EventType(part)) => Some(part) }
    Invoke { Known::Part(Part::Invoke(part)) => Some(part) }
    Property { Known::Part(Part::Property(part)) => Some(part) }
    Retry { Known::Part(Part::Retry(part)) => Some(part) }
    Rule { Known::Part(Part::Rule(part)) => Some(part) }
    Transition { Known::Part(Part::Transition(part)) => Some(part) }
    Validation { Known::Part(Part::Validation(part)) => Some(part) }
    State {
        Known::Part(Part::State(part)) => Some(part),
        Known::Json(Value::String(text)) => Some(text.into())
    }
    Guard {
        Known::Part(Part::Guard(part)) => Some(part),
        Known::Json(Value::String(text)) => Some(text.into())
    }
    Timezone {
        Known::Part(Part::Timezone(part)) => Some(part),
        Known::Json(Value::String(text)) => Some(text.into())
    }
    Delay {
        Known::Part(Part::Delay(part)) => Some(part),
        Known::Duration(duration) => Some(duration.into()),
        Known::Json(Value::String(text)) => Some(text.into())
    }
}

macro_rules! parts {
    ($($part:ident {
        constructors { $($constructor:ident($($first:ty),*) $first_key:literal),* }
        methods { $($method:ident($($later:ty),*) $key:literal),* }
    })*) => {
        #[derive(Clone)]
        pub(super) enum Part {
            $($part($part),)*
        }

        impl Part {
            pub const NAMES: &[&str] = &[$(stringify!($part)),*];

            pub fn construct(part: &str, name: &str, arguments: &mut dyn Iterator<Item = Known>) -> Called {
                match (part, name) {
                    $($((stringify!($part), stringify!($constructor)) => {
                        Ok((Self::$part($part::$constructor($(take::<$first>(arguments)?),*)), $first_key))
                    })*)*
                    ("Definition", "default") => Ok((Self::Definition(Definition::default()), "")),
                    ("EventType", "default") => Ok((Self::EventType(EventType::default()), "")),
                    ("Retry", "default") => Ok((Self::Retry(Retry::default()), "")),
                    $((stringify!($part), _) => Err(CallError::Name(&[$(stringify!($constructor)),*])),)*
                    _ => Err(CallError::Name(Self::NAMES)),
                }
            }

            pub fn call(self, name: &str, arguments: &mut dyn Iterator<Item = Known>) -> Called {
                match (self, name) {
                    $($((Self::$part(part), stringify!($method)) => {
                        Ok((Self::$part(part.$method($(take::<$later>(arguments)?),*)), $key))
                    })*)*
                    $((Self::$part(_), _) => Err(CallError::Name(&[$(stringify!($method)),*])),)*
                }
            }
        }
    };
}

parts! {
    Definition {
        constructors {
            new(String) "id"
        }
        methods {
            schema_location(String) "$schema", format(u64) "format", version(Value) "version",
            description(String) "description", parallel() "type", initial(String) "initial",
            memory(String, Value) "memory", event(String, EventType) "events",
            invariant(String, String) "invariants", index(String, String) "indexes",
            on_enter(Action) "on_enter_actions",
            on_exit(Action) "on_exit_actions", invoke(Invoke) "invoke", state(State) "states",
            transition(Transition) "transitions", meta(Value) "meta", extension(String, Value) "",
            retry(Retry) "retry", timezone(Timezone) "timezone", property(String, Property) "properties"
        }
    }
    EventType {
        constructors {
            new() ""
        }
        methods {
            description(String) "description", private() "private", schema(Value) "schema"
        }
    }
    State {
        constructors {
            new(String) "name", parallel(String) "name", final_state(String) "name", history(String) "name",
            deep_history(String) "name"
        }
        methods {
            state(State) "states", initial(String) "initial", on_enter(Action) "on_enter_actions",
            on_exit(Action) "on_exit_actions", validation(Validation) "validations",
            invoke(Invoke) "invoke", defer(String) "defer", output(Value) "output",
            renamed_from(String) "renamed_from", tag(String) "tags", description(String) "description",
            meta(Value) "meta", extension(String, Value) ""
        }
    }
    Invoke {
        constructors {
            service(String) "src", machine(String) "machine"
        }
        methods {
            id(String) "id", input(Value) "input", timeout(Delay) "timeout", retry(u64, Delay) "retry",
            retry_with(Retry) "retry", key(String) "key", each(String) "each",
            concurrency(u64) "concurrency", settle() "settle"
        }
    }
    Property {
        constructors {
            never(String) "never", reach(String) "reach", eventually(String) "eventually"
        }
        methods {
            fair() "fair", description(String) "description"
        }
    }
    Retry {
        constructors {
            new() ""
        }
        methods {
            attempts(u64) "attempts", backoff(Delay) "backoff", max_backoff(Delay) "max_backoff",
            jitter(Value) "jitter", park_after(Delay) "park_after"
        }
    }
    Transition {
        constructors {
            on(String) "event", after(Delay) "after", at(String) "at", cron(String) "cron", always() "always"
        }
        methods {
            or_on(String) "event", from(String) "from", to(String) "to", stay() "to", guard(Guard) "guard",
            internal() "internal", skip_state_validations() "skip_state_validations",
            validation(Validation) "validations", action(Action) "actions", timezone(Timezone) "timezone",
            description(String) "description", meta(Value) "meta", extension(String, Value) ""
        }
    }
    Action {
        constructors {
            call(String) "action_type", assign(String, Value) "assign", raise(String) "raise",
            send(String) "send", send_computed(String) "send", cancel(String) "cancel", emit(String) "emit",
            spawn(String) "spawn"
        }
        methods {
            command(String) "command", params(Value) "params", after_commit() "after_commit",
            and(String, Value) "assign", data(Value) "data", to(String) "to", after(Delay) "after",
            id(String) "id", only_if(String) "if", key(String) "key", input(Value) "input"
        }
    }
    Validation {
        constructors {
            new(String) "field"
        }
        methods {
            rule(Rule) "rules", condition(String, String, Value) "condition", message(String) "message"
        }
    }
    Rule {
        constructors {
            type_check(String) "expected_type", nullable(bool) "is_nullable", min_value(Value) "value",
            max_value(Value) "value", min_length(u64) "value", max_length(u64) "value",
            one_of(Value) "values", pattern(String) "value", schema(Value) "schema",
            expression(String) "expression", editable(bool) "is_editable", read_only(bool) "is_read_only"
        }
        methods {}
    }
    Guard {
        constructors { named(String) "name", with_params(String, Value) "name" }
        methods {}
    }
    Timezone {
        constructors { computed(String) "expr" }
        methods {}
    }
    Delay {
        constructors { computed(String) "expr" }
        methods {}
    }
}
