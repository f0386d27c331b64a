//! Running a machine on a virtual clock.
