//! Refusing source whose syntax tree could be too deep for the stack.
//!
//! Brackets are not the only way down: `- - - x`, `|| || x`, `A<A<A<` and `x.a().b()` all nest. But each level
//! takes a token, and none reaches past the end of a statement. So a bound on the tokens of a statement, with
//! those of the statements around it, is a bound on depth.

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

use super::Fault;

/// Twice the budget and the brackets together. Only what is used is ever given memory.
pub(super) const STACK_BYTES: usize = 320 << 20;

/// Costs are in KiB of stack, in a build without optimization.
const BUDGET: usize = 128 << 10;
/// The cost of a token at which the parser may call itself.
const RECURSIVE: usize = 32;
const MOST_BRACKETS: usize = 128;

pub(super) fn check(tokens: TokenStream) -> Result<(), Fault> {
    cost(tokens, MOST_BRACKETS).map(drop)
}

fn cost(tokens: TokenStream, brackets_left: usize) -> Result<usize, Fault> {
    let (mut most, mut own, mut inner) = (0, 0, 0);
    // Between `<` and `>`, or the bars of a closure, a comma ends nothing.
    let mut may_be_open = false;
    let mut previous: Option<TokenTree> = None;
    for token in tokens {
        let follows = |c| matches!(&previous, Some(TokenTree::Punct(punct)) if punct.as_char() == c);
        let follows_block =
            matches!(&previous, Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace);
        let is_boundary = match &token {
            TokenTree::Punct(punct) => match punct.as_char() {
                ';' => true,
                ',' => !may_be_open,
                '>' => follows('='),
                '#' => follows_block,
                _ => false,
            },
            TokenTree::Ident(word) => follows_block && word != "else" && word != "as" && word != "in",
            _ => false,
        };
        if is_boundary {
            (own, inner, may_be_open) = (0, 0, false);
        }
        own += match &token {
            TokenTree::Group(group) => {
                let too_deep = || Fault::too_much(group.span_open(), "brackets nest over 128 deep here");
                inner = inner.max(cost(group.stream(), brackets_left.checked_sub(1).ok_or_else(too_deep)?)?);
                2
            }
            TokenTree::Punct(punct) if punct.as_char() == '.' && punct.spacing() == Spacing::Alone => 1,
            TokenTree::Punct(punct) => {
                may_be_open |= matches!(punct.as_char(), '<' | '|');
                RECURSIVE
            }
            TokenTree::Ident(_) if !follows('.') => RECURSIVE,
            TokenTree::Ident(_) | TokenTree::Literal(_) => 1,
        };
        most = most.max(own + inner);
        if most > BUDGET {
            return Err(Fault::too_much(token.span(), "the statement here is too long, or nests too deep"));
        }
        previous = Some(token);
    }
    Ok(most)
}
