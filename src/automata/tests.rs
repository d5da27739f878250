//! Automata against direct evaluation on lasso words.

use std::time::Duration;

use fastrand::Rng;
use hashbrown::HashMap;

use super::*;
use crate::budget::on_large_stack;

type Formula = Ltl<u32>;

/// The truth of `formula` at each position of a word of `length` positions that goes back to `loop_start`.
pub fn truth_on_lasso<A>(
    formula: &Ltl<A>,
    length: usize,
    loop_start: usize,
    leaf: &mut dyn FnMut(&A, usize) -> bool,
) -> Vec<bool> {
    let parts: Vec<Vec<bool>> =
        formula.operands().iter().map(|operand| truth_on_lasso(operand, length, loop_start, leaf)).collect();
    let next = |at: usize| if at + 1 == length { loop_start } else { at + 1 };
    let first = |from: usize, horizon: usize, stop: &dyn Fn(usize) -> bool| {
        std::iter::successors(Some(from), |&at| Some(next(at))).take(horizon).find(|&at| stop(at))
    };
    let until = |from, horizon| first(from, horizon, &|at| parts[1][at] || !parts[0][at]).map(|at| parts[1][at]);
    let truth = |at: usize| match formula {
        Ltl::Const(value) => *value,
        Ltl::Leaf(atom) => leaf(atom, at),
        Ltl::Not(_) => !parts[0][at],
        Ltl::And(_) => parts.iter().all(|part| part[at]),
        Ltl::Or(_) => parts.iter().any(|part| part[at]),
        Ltl::Iff(_) => parts[0][at] == parts[1][at],
        Ltl::Next(_) => parts[0][next(at)],
        Ltl::Until(_) => until(at, length).unwrap_or(false),
        Ltl::WeakUntil(_) => until(at, length).unwrap_or(true),
        Ltl::BoundedUntil(bound, _) => until(at, *bound as usize + 1).unwrap_or(false),
        Ltl::Release(_) => first(at, length, &|at| parts[0][at] || !parts[1][at]).is_none_or(|at| parts[1][at]),
    };
    (0..length).map(truth).collect()
}

/// Letters are bit masks.
#[derive(Debug)]
struct Word {
    letters: Vec<usize>,
    loop_start: usize,
}

impl Word {
    fn random(rng: &mut Rng, atoms: u32) -> Self {
        let letters: Vec<usize> = (0..rng.usize(1..9)).map(|_| rng.usize(..1 << atoms)).collect();
        Self { loop_start: rng.usize(..letters.len()), letters }
    }

    /// Every lasso over two atoms that adds at most `most` positions to `prefix`.
    fn extensions(prefix: &[usize], most: usize) -> impl Iterator<Item = Word> {
        let shapes = (1..=most).flat_map(|length| (0..length).map(move |start| (length, start)));
        shapes.flat_map(move |(length, start)| {
            (0..1 << (2 * length)).map(move |code| Word {
                letters: prefix.iter().copied().chain((0..length).map(|at| code >> (2 * at) & 3)).collect(),
                loop_start: prefix.len() + start,
            })
        })
    }

    fn satisfies(&self, formula: &Formula) -> bool {
        truth_on_lasso(formula, self.letters.len(), self.loop_start, &mut |atom, at| self.letters[at] >> atom & 1 == 1)
            [0]
    }

    fn is_accepted(&self, automaton: &mut Automaton) -> bool {
        let (mut state, mut at) = (Automaton::INITIAL, 0);
        let (mut seen, mut priorities) = (HashMap::new(), Vec::new());
        while !seen.contains_key(&(state, at)) {
            seen.insert((state, at), priorities.len());
            priorities.push(automaton.priority(state));
            state = step(automaton, state, self.letters[at]);
            at = if at + 1 == self.letters.len() { self.loop_start } else { at + 1 };
        }
        priorities[seen[&(state, at)]..].iter().min().unwrap() % 2 == 0
    }
}

fn step(automaton: &mut Automaton, state: State, letter: usize) -> State {
    let letter = Letter::with_capacity_and_blocks(32, [letter]);
    automaton.step(state, &letter, &automaton.tableau.diagrams.budget.clone()).unwrap()
}

fn automaton(formula: &Formula) -> Automaton {
    Automaton::new(formula, &Budget::unlimited()).unwrap()
}

fn closure(formula: &Formula) -> Automaton {
    Automaton::safety_closure(formula, &Budget::unlimited()).unwrap()
}

/// The number of states that are not sinks.
fn size(mut automaton: Automaton, atoms: u32) -> usize {
    let mut state = 0;
    while (state as usize) < automaton.states.len() {
        for letter in 0..1 << atoms {
            step(&mut automaton, state, letter);
        }
        state += 1;
    }
    (0..state).filter(|&state| automaton.verdict(state).is_none()).count()
}

fn random_formula(rng: &mut Rng, atoms: u32, depth: u32) -> Formula {
    if depth == 0 || rng.u8(..8) == 0 {
        let leaf = Ltl::Leaf(rng.u32(..atoms));
        return if rng.bool() { leaf } else { leaf.negated() };
    }
    let (a, b) = (random_formula(rng, atoms, depth - 1), random_formula(rng, atoms, depth - 1));
    match rng.u8(..14) {
        0 => a.negated(),
        1 => next(a),
        2 => a.eventually(),
        3 => a.always(),
        4 => a.always().eventually(),
        5 => a.eventually().always(),
        6 => within(rng.u32(..4), a),
        7 => Ltl::And(vec![a, b]),
        8 => Ltl::Or(vec![a, b]),
        9 => Ltl::Iff(Box::new([a, b])),
        10 => Ltl::Until(Box::new([a, b])),
        11 => Ltl::WeakUntil(Box::new([a, b])),
        12 => Ltl::Release(Box::new([a, b])),
        _ => Ltl::BoundedUntil(rng.u32(..4), Box::new([a, b])),
    }
}

fn atom(number: u32) -> Formula {
    Ltl::Leaf(number)
}

fn next(formula: Formula) -> Formula {
    Ltl::Next(Box::new(formula))
}

fn within(bound: u32, formula: Formula) -> Formula {
    Ltl::BoundedUntil(bound, Box::new([Ltl::Const(true), formula]))
}

fn implies(premise: Formula, conclusion: Formula) -> Formula {
    Ltl::Or(vec![premise.negated(), conclusion])
}

fn often(number: u32) -> Formula {
    atom(number).eventually().always()
}

#[test]
fn automata_accept_the_words_that_satisfy_their_formulas() {
    for seed in 0..1500 {
        let mut rng = Rng::with_seed(seed);
        let atoms = rng.u32(2..4);
        let formula = random_formula(&mut rng, atoms, 2 + seed as u32 % 3);
        let mut automaton = automaton(&formula);
        if seed % 2 == 0 {
            automaton.sink_work = 0;
        }
        for _ in 0..20 {
            let word = Word::random(&mut rng, atoms);
            assert_eq!(word.is_accepted(&mut automaton), word.satisfies(&formula), "{seed}: {formula:?} on {word:?}");
        }
    }
}

#[test]
fn the_closure_rejects_exactly_the_prefixes_with_no_good_continuation() {
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let formula = random_formula(&mut rng, 2, 3);
        let mut closure = closure(&formula);
        let prefix: Vec<usize> = (0..rng.usize(..4)).map(|_| rng.usize(..4)).collect();
        let state = prefix.iter().fold(Automaton::INITIAL, |state, &letter| step(&mut closure, state, letter));
        let rejected = closure.verdict(state) == Some(false);
        let continues = Word::extensions(&prefix, if rejected { 3 } else { 7 }).any(|word| word.satisfies(&formula));
        assert_eq!(rejected, !continues, "{seed}: {formula:?} after {prefix:?}");
    }
}

#[test]
fn a_formula_is_safe_if_no_word_of_its_closure_violates_it() {
    for seed in 0..400 {
        let formula = random_formula(&mut Rng::with_seed(seed), 2, 3);
        let (safe, mut closure) = (is_safety(&formula).unwrap(), closure(&formula));
        let mut words = Word::extensions(&[], if safe { 3 } else { 7 });
        let differs = words.any(|word| !word.satisfies(&formula) && word.is_accepted(&mut closure));
        assert_eq!(safe, !differs, "{seed}: {formula:?}");
    }
}

#[test]
fn common_formulas_have_small_automata() {
    let fair = |a, b| implies(often(a), often(b));
    let cases = [
        (atom(0).eventually(), 1),
        (Ltl::Until(Box::new([atom(0), atom(1)])), 1),
        (atom(0).always(), 1),
        (often(0), 2),
        (atom(0).always().eventually(), 2),
        (implies(atom(0), atom(1).eventually()).always(), 3),
        (Ltl::Iff(Box::new([atom(0).eventually(), atom(1).eventually()])), 3),
        (Ltl::And((0..4).map(often).collect()), 8),
        (Ltl::And(vec![fair(0, 1), fair(2, 3)]), 10),
        (Ltl::And(vec![atom(0).eventually(), Ltl::And(vec![atom(0).negated(), atom(1)]).always()]), 0),
        (within(2000, atom(0)), 2001),
        (implies(atom(0), within(200, atom(1))).always(), 201),
        (within(30, within(30, atom(0)).negated()), 1000),
        (implies(atom(0), within(40, atom(1))).always().eventually(), 42),
        (implies(atom(0), Ltl::And(vec![within(40, atom(1)), atom(2).always().eventually()])).always(), 500),
    ];
    for (formula, most) in cases {
        let size = size(automaton(&formula), 4);
        assert!(size <= most, "{size} states for {formula:?}");
    }
}

#[test]
fn many_atoms_cost_little() {
    on_large_stack(|| {
        let any = || Ltl::Or((0..5000).map(atom).collect());
        assert_eq!(is_safety(&any().always()), Some(true));
        assert_eq!(is_safety(&any().eventually().always()), Some(false));
        assert_eq!(is_safety(&Ltl::And(vec![any().always(), any().eventually()])), Some(true));
        let mut always = closure(&any().always());
        assert_eq!(step(&mut always, Automaton::INITIAL, 4), Automaton::INITIAL);
        let rejected = step(&mut always, Automaton::INITIAL, 0);
        assert_eq!(always.verdict(rejected), Some(false));

        let responses = |delay: fn(Formula) -> Formula| {
            Ltl::And((0..15).map(|pair| implies(atom(2 * pair), delay(atom(2 * pair + 1))).always()).collect())
        };
        assert_eq!(is_safety(&responses(Ltl::eventually)), Some(false));
        let mut closure = closure(&responses(next));
        let waiting = step(&mut closure, Automaton::INITIAL, 0x1555_5555);
        assert_eq!(step(&mut closure, waiting, 0x2aaa_aaaa), Automaton::INITIAL);
    });
}

#[test]
fn a_spent_budget_stops_the_closure() {
    let far = Ltl::And(vec![within(u32::MAX, atom(0)), atom(0).negated().always()]);
    let spent = Budget::unlimited().limited_to(Duration::ZERO);
    assert_eq!(Automaton::safety_closure(&far, &spent).err(), Some(Interrupt::Timeout));
}
