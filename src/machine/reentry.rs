//! Knowing whether the code that is running was called from a given machine's step.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::Pin;

thread_local! {
    /// The machines whose handlers are being polled on this thread, outermost first.
    static STEPPING: RefCell<Vec<u128>> = const { RefCell::new(Vec::new()) };
}

/// Polls the handler's part of a step with the machine marked as stepping.
#[inline]
pub(crate) fn within<F: Future>(machine: u128, mut calls: Pin<&mut F>) -> impl Future<Output = F::Output> {
    struct Mark;
    impl Drop for Mark {
        #[inline]
        fn drop(&mut self) {
            STEPPING.with_borrow_mut(Vec::pop);
        }
    }
    poll_fn(move |context| {
        STEPPING.with_borrow_mut(|stepping| stepping.push(machine));
        let _mark = Mark;
        calls.as_mut().poll(context)
    })
}

/// Names a machine, or a lock, that stays in one place.
#[inline]
pub(crate) fn address<T>(of: &T) -> u128 {
    std::ptr::from_ref(of).addr() as u128
}

pub(crate) fn is_within(machine: u128) -> bool {
    STEPPING.with_borrow(|stepping| stepping.contains(&machine))
}
