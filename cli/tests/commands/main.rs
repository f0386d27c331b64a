//! The command line, run as a user or a script would run it.

mod cases;
mod check;
mod checker;
mod conventions;
mod convert;
mod diagrams;
#[cfg(unix)]
mod manual;
mod run;
#[cfg(unix)]
mod serve;
mod shell;
mod stored;
