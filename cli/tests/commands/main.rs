//! The command line, run as a user or a script would run it.

mod cases;
mod check;
mod checker;
mod convert;
mod diagrams;
mod habits;
#[cfg(unix)]
mod manual;
mod run;
#[cfg(unix)]
mod serve;
mod shell;
mod stored;
