//! What only generated code calls.

pub use {serde, serde_json};

use super::typestate::narrow_or_panic;
use super::{Refused, Typestate};
use crate::definition::level;
use crate::text::choose_from;
pub use crate::{__names as names, __one_of as one_of};
use crate::{AsEvent, Chart, Error, Event, Instance, Loader, Timestamp};

/// Makes a generated module's `Loader::new().load(DEFINITION)` load a text that was accepted before, so that a
/// stricter release does not turn it into a panic.
///
/// [`names`] brings this into the module's scope. There it is chosen before [`Loader::load`], because a method that
/// takes `self` comes before one that takes `&self`.
pub trait LoadEmbedded {
    /// For a definition with keys that 0.1.0 did not have.
    fn at_level(self, level: u8) -> Self;

    /// Loads the definition that the module was generated from.
    fn load(self, definition: impl AsRef<[u8]>) -> Result<Chart, Error>;
}

impl LoadEmbedded for Loader {
    fn at_level(self, level: u8) -> Self {
        self.accepted_at(level)
    }

    fn load(self, definition: impl AsRef<[u8]>) -> Result<Chart, Error> {
        Loader::load(&self.accepted_at(level::FIRST), definition)
    }
}

/// Runs an event that takes a `Source` to a `Target`.
#[inline]
pub fn send<Source, Target>(
    from: Source,
    event: impl AsEvent,
    now: Option<Timestamp>,
) -> Result<Target, Refused<Source>>
where
    Source: Typestate,
    Target: Typestate<Machine = Source::Machine, Handler = Source::Handler, Data = Source::Data>,
{
    let mut machine = from.widen();
    let engine = &mut *machine.engine;
    let time = now.unwrap_or(engine.now);
    if now.is_some() && is_overdue(&engine.instance, time) {
        let reason = "a timer or other work is overdue, and may change the state; call `advance` first";
        return Err(Refused::new(narrow_or_panic(machine), Error::invalid_input("the call", reason), true));
    }
    match &engine.instance.trigger(event, time) {
        Ok(outcome) => {
            engine.keep_notices(outcome);
            engine.now = time;
            Ok(narrow_or_panic(machine))
        }
        Err(error) => Err(Refused::new(narrow_or_panic(machine), error.clone(), false)),
    }
}

/// The same, for an event with data.
pub fn send_data<Source, Target>(
    from: Source,
    event: &str,
    data: &(impl serde::Serialize + ?Sized),
    now: Option<Timestamp>,
) -> Result<Target, Refused<Source>>
where
    Source: Typestate,
    Target: Typestate<Machine = Source::Machine, Handler = Source::Handler, Data = Source::Data>,
{
    match serde_json::to_value(data) {
        Ok(data) => send(from, Event::new(event).data(data), now),
        Err(error) => {
            let error = Error::InvalidEvent { event: event.to_owned(), problems: vec![error.to_string()] };
            Err(Refused::new(from, error, false))
        }
    }
}

/// The same, where the generator found nothing that could refuse the event.
#[inline]
pub fn send_surely<Source, Target>(from: Source, event: &str) -> Target
where
    Source: Typestate,
    Target: Typestate<Machine = Source::Machine, Handler = Source::Handler, Data = Source::Data>,
{
    send(from, event, None).unwrap_or_else(|refused| panic!("{refused}; generate the machine's types again"))
}

/// Whether `Instance::trigger` would run another step before the event's.
fn is_overdue<H>(instance: &Instance<H>, now: Timestamp) -> bool {
    // An after-commit action that fails becomes an input, which runs at once.
    instance.status.has_input_due(now.max(instance.status.time)) || instance.status.has_after_commit_due(now)
}

/// Finds a state or an event by its name.
pub fn parse<T: Copy>(
    kind: &'static str,
    text: &str,
    all: &[T],
    name: fn(T) -> &'static str,
) -> Result<T, Error> {
    all.iter().copied().find(|&each| name(each) == text).ok_or_else(|| {
        Error::not_found(kind, text, choose_from(text, &all.iter().copied().map(name).collect::<Vec<_>>()))
    })
}

/// Text conversions for a plain enum with `ALL` and `name`.
#[doc(hidden)]
#[macro_export]
macro_rules! __names {
    // Every generated module has exactly one enum of states.
    ($name:ident, "state") => {
        use $crate::typed::generated::LoadEmbedded as _;
        $crate::__names!($name as "state");
    };
    ($name:ident, $kind:literal) => {
        $crate::__names!($name as $kind);
    };
    ($name:ident as $kind:literal) => {
        const _: () = {
            use ::std::{fmt, result::Result, string::String};
            use $crate::typed::generated::{parse, serde};

            impl ::std::convert::AsRef<str> for $name {
                fn as_ref(&self) -> &str {
                    self.name()
                }
            }
            impl fmt::Display for $name {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    f.pad(self.name())
                }
            }
            impl ::std::str::FromStr for $name {
                type Err = $crate::Error;

                fn from_str(text: &str) -> Result<Self, $crate::Error> {
                    parse($kind, text, Self::ALL, Self::name)
                }
            }
            impl serde::Serialize for $name {
                fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                    serializer.serialize_str(self.name())
                }
            }
            impl<'de> serde::Deserialize<'de> for $name {
                fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                    <String as serde::Deserialize>::deserialize(deserializer)?
                        .parse()
                        .map_err(serde::de::Error::custom)
                }
            }
        };
    };
}

/// Makes a typestate of an enum of typestates: its name, its regions' parameters, and its variants.
#[doc(hidden)]
#[macro_export]
macro_rules! __one_of {
    ($name:ident [$($param:ident: $region:ident),*] $($variant:ident),+ $(,)?) => {
        impl<$($param: $crate::typed::Within<$region>,)* H: $crate::SyncHandler, D> $crate::typed::Typestate
            for $name<$($param,)* H, D>
        {
            type Machine = Definition;
            type Handler = H;
            type Data = D;

            fn narrow(
                machine: $crate::typed::Untyped<Definition, H, D>,
            ) -> Result<Self, $crate::typed::Untyped<Definition, H, D>> {
                $(let machine = match $crate::typed::Typestate::narrow(machine) {
                    Ok(typed) => return Ok(Self::$variant(typed)),
                    Err(machine) => machine,
                };)+
                Err(machine)
            }

            fn widen(self) -> $crate::typed::Untyped<Definition, H, D> {
                match self {
                    $(Self::$variant(typed) => $crate::typed::Typestate::widen(typed),)+
                }
            }
        }

        impl<$($param,)* H, D> ::std::ops::Deref for $name<$($param,)* H, D> {
            type Target = $crate::typed::Untyped<Definition, H, D>;

            fn deref(&self) -> &$crate::typed::Untyped<Definition, H, D> {
                match self {
                    $(Self::$variant(typed) => typed,)+
                }
            }
        }

        impl<$($param,)* H: Clone, D: Clone> Clone for $name<$($param,)* H, D> {
            fn clone(&self) -> Self {
                match self {
                    $(Self::$variant(typed) => Self::$variant(Clone::clone(typed)),)+
                }
            }
        }

        impl<$($param,)* H, D> ::std::fmt::Debug for $name<$($param,)* H, D> {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                ::std::fmt::Debug::fmt(&**self, f)
            }
        }
    };
}
