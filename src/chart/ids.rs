//! Positions in a chart's tables, with a type for each table.

macro_rules! ids {
    ($($(#[$doc:meta])* $id:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
        pub(crate) struct $id(u32);

        impl $id {
            #[inline]
            pub const fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// States are numbered in the order of the file, parents first. So the descendants of a state are the
    /// ids that follow it up to its `end`, and a sorted list of states is in the order of entry.
    StateId;
    /// Transitions are numbered in order of priority.
    TransitionId;
    EventId;
    TimerId;
    InvokeId;
    CallId;
}
