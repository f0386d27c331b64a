//! A few paths that between them enter every state, or take every transition.

use crate::verify::checker::reachability::shortest_path;
use crate::verify::checker::search::greedy_cover::Goals;
use crate::verify::checker::search::{Edge, Graph, ORIGIN};

/// `met` says which goals are met already. Each path goes on to the nearest that is still open for as long as it can
/// reach one.
pub(in crate::verify) fn tours(graph: &Graph, met: &[bool], goals: Goals) -> Vec<Vec<Edge>> {
    let (mut meetings, mut paths) =
        (Vec::from_iter(met.iter().copied().map(usize::from)), Vec::<Vec<Edge>>::new());
    let goals_on = |path: &[Edge]| {
        path.iter()
            .flat_map(|&edge| goals.met_by(graph.label(edge)))
            .map(|&goal| goal as usize)
            .collect::<Vec<_>>()
    };
    loop {
        let mut path: Vec<Edge> = Vec::new();
        while path.last().is_none_or(|last| last.is_exact()) {
            let is_new =
                |edge: Edge| goals.met_by(graph.label(edge)).iter().any(|&goal| meetings[goal as usize] == 0);
            let Some(onward) = shortest_path(
                graph,
                path.last().map_or(ORIGIN, |last| last.target()),
                Edge::is_exact,
                is_new,
            ) else {
                break;
            };
            goals_on(&onward).into_iter().for_each(|goal| meetings[goal] += 1);
            path.extend(onward);
        }
        if path.is_empty() {
            break;
        }
        paths.push(path);
    }
    // A later path may have met, on its way, all that an earlier one was for.
    paths.retain(|path| {
        let goals = goals_on(path);
        goals.iter().for_each(|&goal| meetings[goal] -= 1);
        let is_needed = goals.iter().any(|&goal| meetings[goal] == 0);
        goals.iter().filter(|_| is_needed).for_each(|&goal| meetings[goal] += 1);
        is_needed
    });
    paths
}
