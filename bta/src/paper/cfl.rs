//! Context-free-language reachability by dynamic programming, for any grammar.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// A terminal or a nonterminal. Any symbol may label an edge.
pub type Symbol = u32;

/// A grammar, held with at most two symbols on the right of a production.
#[derive(Clone, Debug, Default)]
pub struct Grammar {
    /// For each symbol, the productions that have it on their right.
    uses: Vec<Uses>,
    nullable: Vec<Symbol>,
}

#[derive(Clone, Debug, Default)]
struct Uses {
    alone: Vec<Symbol>,
    /// The head and the second symbol.
    first: Vec<(Symbol, Symbol)>,
    /// The head and the first symbol.
    second: Vec<(Symbol, Symbol)>,
}

impl Grammar {
    pub fn symbol(&mut self) -> Symbol {
        self.uses.push(Uses::default());
        self.uses.len() as Symbol - 1
    }

    /// Adds the production `head → body`.
    pub fn rule(&mut self, mut head: Symbol, mut body: &[Symbol]) {
        while let &[first, second, ref more @ ..] = body {
            let rest = if more.is_empty() { second } else { self.symbol() };
            self.uses[first as usize].first.push((head, rest));
            self.uses[rest as usize].second.push((head, first));
            if more.is_empty() {
                return;
            }
            (head, body) = (rest, &body[1..]);
        }
        match body.first() {
            Some(&only) => self.uses[only as usize].alone.push(head),
            None => self.nullable.push(head),
        }
    }
}

/// An edge or a path: where it starts, its label or a symbol that derives its labels, and where it ends.
pub type Path = (u32, Symbol, u32);

/// All the paths in a graph on the vertices `0..count`. Each step takes one from `budget`; none if that runs out.
pub fn solve(grammar: &Grammar, count: u32, edges: &[Path], budget: &mut usize) -> Option<FxHashSet<Path>> {
    let mut paths = FxHashSet::default();
    let mut ends: FxHashMap<(u32, Symbol), SmallVec<[u32; 4]>> = FxHashMap::default();
    let mut starts = ends.clone();
    let mut pending = edges.to_vec();
    pending.extend(
        (0..count).flat_map(|vertex| grammar.nullable.iter().map(move |&symbol| (vertex, symbol, vertex))),
    );
    while let Some(path @ (from, symbol, to)) = pending.pop() {
        if !paths.insert(path) {
            continue;
        }
        let (uses, before) = (&grammar.uses[symbol as usize], pending.len());
        if !uses.second.is_empty() {
            ends.entry((from, symbol)).or_default().push(to);
        }
        if !uses.first.is_empty() {
            starts.entry((to, symbol)).or_default().push(from);
        }
        pending.extend(uses.alone.iter().map(|&head| (from, head, to)));
        for &(head, next) in &uses.first {
            pending.extend(ends.get(&(to, next)).into_iter().flatten().map(|&end| (from, head, end)));
        }
        for &(head, previous) in &uses.second {
            pending
                .extend(starts.get(&(from, previous)).into_iter().flatten().map(|&start| (start, head, to)));
        }
        let cost = 1 + pending.len() - before;
        *budget = budget.saturating_sub(cost);
        if *budget == 0 {
            return None;
        }
    }
    Some(paths)
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const SYMBOLS: u32 = 6;
    const VERTICES: u32 = 7;

    /// Multiplies out the relations of each production, as it is written, until none grows.
    fn naive(rules: &[(Symbol, Vec<Symbol>)], edges: &[Path]) -> FxHashSet<Path> {
        let mut paths: FxHashSet<Path> = edges.iter().copied().collect();
        loop {
            let known = paths.len();
            for ((head, body), from) in
                rules.iter().flat_map(|rule| (0..VERTICES).map(move |from| (rule, from)))
            {
                let mut reached = vec![from];
                for &symbol in body {
                    let follows = |&to: &u32| reached.iter().any(|&at| paths.contains(&(at, symbol, to)));
                    reached = (0..VERTICES).filter(follows).collect();
                }
                paths.extend(reached.into_iter().map(|to| (from, *head, to)));
            }
            if paths.len() == known {
                return paths;
            }
        }
    }

    fn grammar(rules: &[(Symbol, Vec<Symbol>)]) -> Grammar {
        let mut grammar = Grammar { uses: vec![Uses::default(); SYMBOLS as usize], nullable: Vec::new() };
        rules.iter().for_each(|(head, body)| grammar.rule(*head, body));
        grammar
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1329), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn agrees_with_a_naive_solver(
            rules in vec((0..SYMBOLS, vec(0..SYMBOLS, 0..5)), 0..8),
            edges in vec((0..VERTICES, 0..SYMBOLS, 0..VERTICES), 0..20),
        ) {
            let mut paths = solve(&grammar(&rules), VERTICES, &edges, &mut { usize::MAX }).unwrap();
            paths.retain(|path| path.1 < SYMBOLS);
            prop_assert_eq!(paths, naive(&rules, &edges));
        }
    }

    #[test]
    fn stops_when_the_budget_runs_out() {
        let ring: Vec<Path> = (0..VERTICES).map(|at| (at, 0, (at + 1) % VERTICES)).collect();
        assert_eq!(solve(&grammar(&[(0, vec![0, 0])]), VERTICES, &ring, &mut 20), None);
    }
}
