//! What a function of [`Handlers`](crate::Handlers) can take as its arguments, in any order.
//!
//! | | actions and guards | services |
//! |---|---|---|
//! | [`Data`] | the event's data | |
//! | [`Params`] | the `params` | |
//! | [`Input`] | | the invoke's `input` |
//! | [`Invocation`] | | the attempt, with its key |
//! | [`Context`] | the context | the context |
//!
//! An action may take `&mut Scope` before these, and a guard `&Scope`. If an argument does not fit its type, the function
//! is not called, and the call fails for good with an error that names the field.

use serde::de::DeserializeOwned;

use crate::error::HandlerError;
use crate::step::handler::invocation::Invocation;
use crate::step::handler::scope::Scope;

/// The event's data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Data<T>(pub T);

/// The action's or guard's `params`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Params<T>(pub T);

/// A service's `input`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Input<T>(pub T);

/// A clone of the context.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Context<C>(pub C);

/// An argument of an action or a guard. Implement it for one of your own, such as the customer that memory names.
pub trait FromScope<C>: Sized + Send + 'static {
    /// A failure is the call's.
    fn from_scope(scope: &Scope<'_, C>) -> Result<Self, HandlerError>;
}

/// An argument of a service.
pub trait FromInvocation<C>: Sized + Send + 'static {
    /// A failure is the attempt's.
    fn from_invocation(invocation: &Invocation, context: &C) -> Result<Self, HandlerError>;
}

impl<C, T: DeserializeOwned + Send + 'static> FromScope<C> for Data<T> {
    fn from_scope(scope: &Scope<'_, C>) -> Result<Self, HandlerError> {
        scope.data_as().map(Self)
    }
}

impl<C, T: DeserializeOwned + Send + 'static> FromScope<C> for Params<T> {
    fn from_scope(scope: &Scope<'_, C>) -> Result<Self, HandlerError> {
        scope.params_as().map(Self)
    }
}

impl<C: Clone + Send + 'static> FromScope<C> for Context<C> {
    fn from_scope(scope: &Scope<'_, C>) -> Result<Self, HandlerError> {
        Ok(Self(scope.context().clone()))
    }
}

impl<C, T: DeserializeOwned + Send + 'static> FromInvocation<C> for Input<T> {
    fn from_invocation(invocation: &Invocation, _: &C) -> Result<Self, HandlerError> {
        invocation.input_as().map(Self)
    }
}

impl<C: Clone + Send + 'static> FromInvocation<C> for Context<C> {
    fn from_invocation(_: &Invocation, context: &C) -> Result<Self, HandlerError> {
        Ok(Self(context.clone()))
    }
}

impl<C> FromInvocation<C> for Invocation {
    fn from_invocation(invocation: &Invocation, _: &C) -> Result<Self, HandlerError> {
        Ok(invocation.clone())
    }
}
