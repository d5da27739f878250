//! Binary decision diagrams whose variables come in chains of implications.

use hashbrown::HashMap;

use crate::budget::{Budget, Interrupt};

/// The cache of operations starts afresh at this size.
const CACHE_ENTRIES: usize = 1 << 20;

/// Within a family, a variable implies those of higher rank. Diagrams are canonical up to these implications, so
/// `F<=3 a & F<=5 a` is the same diagram as `F<=3 a`. Higher families are tested first; family 0 is not used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Var {
    pub family: u32,
    pub rank: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Bdd(pub u32);

impl Bdd {
    pub const FALSE: Bdd = Bdd(0);
    pub const TRUE: Bdd = Bdd(1);

    pub fn constant(value: bool) -> Self {
        Bdd(value.into())
    }

    pub fn value(self) -> Option<bool> {
        (self.0 < 2).then_some(self == Self::TRUE)
    }
}

/// `high` tests no variable of `var`'s family.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Node {
    pub var: Var,
    pub high: Bdd,
    pub low: Bdd,
}

pub struct Diagrams {
    nodes: Vec<Node>,
    numbers: HashMap<Node, Bdd>,
    cache: HashMap<[Bdd; 3], Bdd>,
    pub budget: Budget,
    /// The steps taken so far.
    pub work: usize,
    /// Operations fail as if timed out once `work` passes this.
    pub work_limit: usize,
}

impl Diagrams {
    pub fn new(budget: &Budget) -> Self {
        let leaf = |value| Node { var: Var { family: 0, rank: 0 }, high: value, low: value };
        Self {
            nodes: vec![leaf(Bdd::FALSE), leaf(Bdd::TRUE)],
            numbers: HashMap::new(),
            cache: HashMap::new(),
            budget: budget.clone(),
            work: 0,
            work_limit: usize::MAX,
        }
    }

    /// Counts one step.
    pub fn tick(&mut self) -> Result<(), Interrupt> {
        self.work += 1;
        if self.work > self.work_limit {
            return Err(Interrupt::Timeout);
        }
        if self.nodes.len() > u32::MAX as usize / 2 {
            return Err(Interrupt::Memory);
        }
        if self.work.is_multiple_of(1024) && self.numbers.capacity() - self.numbers.len() < 1024 {
            self.budget.reserve(3 * self.numbers.capacity() * size_of::<(Node, Bdd)>())?;
        }
        self.budget.tick(self.work)
    }

    pub fn node(&self, function: Bdd) -> Node {
        self.nodes[function.0 as usize]
    }

    /// `var` must come before the variables of `high` and `low`.
    pub fn branch(&mut self, var: Var, high: Bdd, low: Bdd) -> Bdd {
        let next = self.node(low);
        if high == low || (next.var.family == var.family && next.high == high) {
            return low;
        }
        let node = Node { var, high, low };
        *self.numbers.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            Bdd(self.nodes.len() as u32 - 1)
        })
    }

    pub fn variable(&mut self, var: Var) -> Bdd {
        self.branch(var, Bdd::TRUE, Bdd::FALSE)
    }

    /// If-then-else.
    pub fn choose(&mut self, condition: Bdd, then: Bdd, otherwise: Bdd) -> Result<Bdd, Interrupt> {
        if condition == Bdd::TRUE || then == otherwise {
            return Ok(then);
        }
        if condition == Bdd::FALSE {
            return Ok(otherwise);
        }
        if (then, otherwise) == (Bdd::TRUE, Bdd::FALSE) {
            return Ok(condition);
        }
        let operands = [condition, then, otherwise];
        if let Some(&known) = self.cache.get(&operands) {
            return Ok(known);
        }
        self.tick()?;
        let [a, b, c] = operands.map(|operand| self.node(operand).var);
        let first = |x: Var, y: Var| if (x.family, y.rank) > (y.family, x.rank) { x } else { y };
        let var = first(first(a, b), c);
        let [a, b, c] = operands.map(|operand| match self.node(operand) {
            node if node.var == var => (node.high, node.low),
            node if node.var.family == var.family => (node.high, operand),
            _ => (operand, operand),
        });
        let (high, low) = (self.choose(a.0, b.0, c.0)?, self.choose(a.1, b.1, c.1)?);
        let result = self.branch(var, high, low);
        if self.cache.len() >= CACHE_ENTRIES.max(4 * self.nodes.len()) {
            self.cache.clear();
        }
        self.cache.insert(operands, result);
        Ok(result)
    }

    pub fn and(&mut self, left: Bdd, right: Bdd) -> Result<Bdd, Interrupt> {
        if left == right { Ok(left) } else { self.choose(left.min(right), left.max(right), Bdd::FALSE) }
    }

    pub fn or(&mut self, left: Bdd, right: Bdd) -> Result<Bdd, Interrupt> {
        if left == right { Ok(left) } else { self.choose(left.min(right), Bdd::TRUE, left.max(right)) }
    }

    /// The conjunction, or if `dual` the disjunction.
    pub fn join(&mut self, dual: bool, left: Bdd, right: Bdd) -> Result<Bdd, Interrupt> {
        if dual { self.or(left, right) } else { self.and(left, right) }
    }

    pub fn not(&mut self, function: Bdd) -> Result<Bdd, Interrupt> {
        self.choose(function, Bdd::FALSE, Bdd::TRUE)
    }

    /// Rebuilds `function` from the bottom up; `combine` gets each node with its branches already rebuilt.
    pub fn rebuild(
        &mut self,
        function: Bdd,
        done: &mut HashMap<Bdd, Bdd>,
        combine: &mut impl FnMut(&mut Self, Node) -> Result<Bdd, Interrupt>,
    ) -> Result<Bdd, Interrupt> {
        if function.value().is_some() {
            return Ok(function);
        }
        if let Some(&known) = done.get(&function) {
            return Ok(known);
        }
        self.tick()?;
        let Node { var, high, low } = self.node(function);
        let (high, low) = (self.rebuild(high, done, combine)?, self.rebuild(low, done, combine)?);
        let result = combine(self, Node { var, high, low })?;
        done.insert(function, result);
        Ok(result)
    }

    /// Fixes the families to which `value` gives one. It is asked about every family that `function` reads.
    pub fn restrict(&mut self, function: Bdd, mut value: impl FnMut(u32) -> Option<bool>) -> Result<Bdd, Interrupt> {
        self.rebuild(function, &mut HashMap::new(), &mut |diagrams, Node { var, high, low }| {
            Ok(match value(var.family) {
                Some(true) => high,
                Some(false) => low,
                None => diagrams.branch(var, high, low),
            })
        })
    }

    /// The conjunction of variables that are of distinct families and in the order of testing.
    pub fn cube(&mut self, vars: impl DoubleEndedIterator<Item = Var>) -> Bdd {
        vars.rev().fold(Bdd::TRUE, |rest, var| self.branch(var, rest, Bdd::FALSE))
    }

    /// The true variables of the least assignment that satisfies `function`, in the order of testing.
    pub fn least_model(&self, mut function: Bdd) -> impl Iterator<Item = Var> {
        std::iter::from_fn(move || {
            while function.value().is_none() {
                let node = self.node(function);
                if node.low == Bdd::FALSE {
                    function = node.high;
                    return Some(node.var);
                }
                function = node.low;
            }
            None
        })
    }

    /// Removes a minimal model from `rest`, with all models above it.
    pub fn take_minimal_model(&mut self, rest: &mut Bdd) -> Result<Option<Vec<Var>>, Interrupt> {
        if *rest == Bdd::FALSE {
            return Ok(None);
        }
        self.tick()?;
        let model: Vec<Var> = self.least_model(*rest).collect();
        let cube = self.cube(model.iter().copied());
        *rest = self.choose(cube, Bdd::FALSE, *rest)?;
        Ok(Some(model))
    }

    /// Whether the cube `strong` implies the cube `weak`.
    pub fn cube_implies(&self, strong: Bdd, weak: Bdd) -> bool {
        let mut given = self.least_model(strong);
        self.least_model(weak).all(|needed| {
            let found = given.find(|var| var.family <= needed.family);
            found.is_some_and(|var| var.family == needed.family && var.rank <= needed.rank)
        })
    }
}
