//! Which functions can be registered. Users never name these traits: they are bounds, met by having the right signature.
//!
//! Each has a parameter `Shape`, which the compiler infers from the signature. It only keeps the implementations apart.

use std::marker::PhantomData;
use std::pin::Pin;

use serde::Serialize;
use serde_json::Value;

use super::extract::{FromInvocation, FromScope};
use crate::error::HandlerError;
use crate::step::handler::invocation::Invocation;
use crate::step::handler::scope::Scope;

type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;
pub(super) type Answered<'a, T> = BoxFuture<'a, Result<T, HandlerError>>;

/// A `T`, or a `Result` of one.
pub trait Answer<T>: 'static {
    fn into_result(self) -> Result<T, HandlerError>;
}

macro_rules! answers {
    ($($answer:ty),*) => {$(
        impl Answer<$answer> for $answer {
            fn into_result(self) -> Result<$answer, HandlerError> {
                Ok(self)
            }
        }

        impl<E: Into<HandlerError> + 'static> Answer<$answer> for Result<$answer, E> {
            fn into_result(self) -> Result<$answer, HandlerError> {
                self.map_err(Into::into)
            }
        }
    )*};
}
answers!((), bool);

#[diagnostic::on_unimplemented(
    message = "this is not an async function that can be an action",
    note = "it may take `&mut Scope<'_, C>` and then `Data`, `Params` or `Context`, and gives `()` or `Result<(), _>`"
)]
pub trait ActionFn<C, Shape>: Send + Sync + 'static {
    fn run<'a>(&'a self, scope: &'a mut Scope<'_, C>) -> Answered<'a, ()>;
}

#[diagnostic::on_unimplemented(
    message = "this is not an async function that can be a guard",
    note = "it may take `&Scope<'_, C>` and then `Data`, `Params` or `Context`, and gives `bool` or `Result<bool, _>`"
)]
pub trait GuardFn<C, Shape>: Send + Sync + 'static {
    fn ask<'a>(&'a self, scope: &'a Scope<'_, C>) -> Answered<'a, bool>;
}

#[diagnostic::on_unimplemented(
    message = "this is not an async function that can be a service",
    note = "it may take `Input`, `Context` or `Invocation`, and gives `Result<impl Serialize, _>`"
)]
pub trait ServiceFn<C, Shape>: Send + Sync + 'static {
    fn serve<'a>(&'a self, invocation: &'a Invocation, context: C) -> Answered<'a, Value>;
}

#[diagnostic::on_unimplemented(
    message = "this is not a function that can be an action",
    note = "it may take `&mut Scope<'_>` and then `Data` or `Params`, and gives `()` or `Result<(), _>`"
)]
pub trait SyncActionFn<Shape>: Send {
    fn run(&mut self, scope: &mut Scope<'_>) -> Result<(), HandlerError>;
}

#[diagnostic::on_unimplemented(
    message = "this is not a function that can be a guard",
    note = "it may take `&Scope<'_>` and then `Data` or `Params`, and gives `bool` or `Result<bool, _>`"
)]
pub trait SyncGuardFn<Shape>: Send {
    fn ask(&mut self, scope: &Scope<'_>) -> Result<bool, HandlerError>;
}

/// An async function whose future borrows its first argument. A bound on `Fn` cannot say that, as it must name one future.
pub trait Borrowing<'a, First, Rest, Output> {
    fn call(&self, first: First, rest: Rest) -> BoxFuture<'a, Output>;
}

/// Marks the shapes that begin with the scope.
#[derive(Debug)]
pub enum Scoped {}

macro_rules! functions {
    ($($argument:ident: $type:ident),*) => {
        impl<'a, F, First, Run, $($type),*> Borrowing<'a, First, ($($type,)*), Run::Output> for F
        where
            F: Fn(First, $($type),*) -> Run,
            Run: Future + Send + 'a,
        {
            fn call(&self, first: First, ($($argument,)*): ($($type,)*)) -> BoxFuture<'a, Run::Output> {
                Box::pin(self(first, $($argument),*))
            }
        }

        impl<F, C: Sync + 'static, R: Answer<()>, $($type: FromScope<C>),*> ActionFn<C, (Scoped, R, ($($type,)*))> for F
        where
            F: for<'a> Borrowing<'a, &'a mut Scope<'a, C>, ($($type,)*), R> + Send + Sync + 'static,
        {
            fn run<'a>(&'a self, scope: &'a mut Scope<'_, C>) -> Answered<'a, ()> {
                Box::pin(async move {
                    let (rest, context) = (($($type::from_scope(scope)?,)*), scope.context());
                    let mut scope = scope.with_context_mut(context);
                    self.call(&mut scope, rest).await.into_result()
                })
            }
        }

        impl<F, C: Sync + 'static, R: Answer<bool>, $($type: FromScope<C>),*> GuardFn<C, (Scoped, R, ($($type,)*))> for F
        where
            F: for<'a> Borrowing<'a, &'a Scope<'a, C>, ($($type,)*), R> + Send + Sync + 'static,
        {
            fn ask<'a>(&'a self, scope: &'a Scope<'_, C>) -> Answered<'a, bool> {
                Box::pin(async move {
                    let rest = ($($type::from_scope(scope)?,)*);
                    self.call(scope, rest).await.into_result()
                })
            }
        }

        impl<F, C: Sync, Run, $($type: FromScope<C>),*> ActionFn<C, (Run, ($($type,)*))> for F
        where
            F: Fn($($type),*) -> Run + Send + Sync + 'static,
            Run: Future<Output: Answer<()>> + Send,
        {
            fn run<'a>(&'a self, _scope: &'a mut Scope<'_, C>) -> Answered<'a, ()> {
                Box::pin(async move {
                    $(let $argument = $type::from_scope(_scope)?;)*
                    self($($argument),*).await.into_result()
                })
            }
        }

        impl<F, C: Sync, Run, $($type: FromScope<C>),*> GuardFn<C, (Run, ($($type,)*))> for F
        where
            F: Fn($($type),*) -> Run + Send + Sync + 'static,
            Run: Future<Output: Answer<bool>> + Send,
        {
            fn ask<'a>(&'a self, _scope: &'a Scope<'_, C>) -> Answered<'a, bool> {
                Box::pin(async move {
                    $(let $argument = $type::from_scope(_scope)?;)*
                    self($($argument),*).await.into_result()
                })
            }
        }

        impl<F, C: Send + 'static, Run, T, E, $($type: FromInvocation<C>),*> ServiceFn<C, (Run, ($($type,)*))> for F
        where
            F: Fn($($type),*) -> Run + Send + Sync + 'static,
            Run: Future<Output = Result<T, E>> + Send,
            T: Serialize,
            E: Into<HandlerError>,
        {
            fn serve<'a>(&'a self, _invocation: &'a Invocation, _context: C) -> Answered<'a, Value> {
                Box::pin(async move {
                    $(let $argument = $type::from_invocation(_invocation, &_context)?;)*
                    let result = self($($argument),*).await.map_err(Into::into)?;
                    serde_json::to_value(result).map_err(|cause| HandlerError::new(cause).permanent())
                })
            }
        }

        impl<F, R: Answer<()>, $($type: FromScope<()>),*> SyncActionFn<(Scoped, R, ($($type,)*))> for F
        where
            F: FnMut(&mut Scope<'_>, $($type),*) -> R + Send,
        {
            fn run(&mut self, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
                $(let $argument = $type::from_scope(scope)?;)*
                self(scope, $($argument),*).into_result()
            }
        }

        impl<F, R: Answer<bool>, $($type: FromScope<()>),*> SyncGuardFn<(Scoped, R, ($($type,)*))> for F
        where
            F: FnMut(&Scope<'_>, $($type),*) -> R + Send,
        {
            fn ask(&mut self, scope: &Scope<'_>) -> Result<bool, HandlerError> {
                self(scope, $($type::from_scope(scope)?),*).into_result()
            }
        }

        impl<F: FnMut($($type),*) -> R + Send, R: Answer<()>, $($type: FromScope<()>),*> SyncActionFn<(R, ($($type,)*))> for F {
            fn run(&mut self, _scope: &mut Scope<'_>) -> Result<(), HandlerError> {
                self($($type::from_scope(_scope)?),*).into_result()
            }
        }

        impl<F: FnMut($($type),*) -> R + Send, R: Answer<bool>, $($type: FromScope<()>),*> SyncGuardFn<(R, ($($type,)*))> for F {
            fn ask(&mut self, _scope: &Scope<'_>) -> Result<bool, HandlerError> {
                self($($type::from_scope(_scope)?),*).into_result()
            }
        }
    };
}
functions!();
functions!(a: A1);
functions!(a: A1, b: A2);
functions!(a: A1, b: A2, c: A3);
functions!(a: A1, b: A2, c: A3, d: A4);
functions!(a: A1, b: A2, c: A3, d: A4, e: A5);

/// A function with its shape put out of sight, so that functions of all shapes fit in one table.
pub(super) struct Erased<F, Shape>(F, PhantomData<fn() -> Shape>);

impl<F, Shape> Erased<F, Shape> {
    pub fn new(function: F) -> Self {
        Self(function, PhantomData)
    }
}

impl<C, Shape: 'static, F: ActionFn<C, Shape>> ActionFn<C, ()> for Erased<F, Shape> {
    fn run<'a>(&'a self, scope: &'a mut Scope<'_, C>) -> Answered<'a, ()> {
        self.0.run(scope)
    }
}

impl<C, Shape: 'static, F: GuardFn<C, Shape>> GuardFn<C, ()> for Erased<F, Shape> {
    fn ask<'a>(&'a self, scope: &'a Scope<'_, C>) -> Answered<'a, bool> {
        self.0.ask(scope)
    }
}

impl<C, Shape: 'static, F: ServiceFn<C, Shape>> ServiceFn<C, ()> for Erased<F, Shape> {
    fn serve<'a>(&'a self, invocation: &'a Invocation, context: C) -> Answered<'a, Value> {
        self.0.serve(invocation, context)
    }
}
