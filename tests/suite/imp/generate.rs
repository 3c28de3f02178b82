//! Seeded Imp programs, one statement a line. Most end and most do not fail, but some do either.
//!
//! Names have types by convention: `a` to `d` are numbers, `f` a boolean, `p` to `r` structures, and `u` and `v`
//! arrays. The globals `size` and `table` are given.

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use residua::Value;
use residua_frontend::imp::eval::Initial;
use residua_frontend::imp::{Program, VarId};

/// How much of the language a program uses.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Level {
    /// The first paper's: scalar variables alone.
    Scalars,
    /// Also structures and arrays.
    Heap,
    /// Also procedures, which may be recursive.
    Procedures,
}

pub struct Sample {
    pub text: String,
    pub inputs: Vec<String>,
    pub size: i64,
    table: Option<Vec<i64>>,
}

impl Sample {
    pub fn statics(&self) -> Vec<(&'static str, Value)> {
        let table = self.table.iter().map(|table| ("table", Value::list(table.iter().copied())));
        table.chain([("size", self.size.into())]).collect()
    }

    pub fn globals(&self, program: &Program) -> Vec<(VarId, Initial)> {
        let number = |&n: &i64| Initial::Scalar(n.into());
        let table =
            self.table.iter().map(|table| ("table", Initial::Array(table.iter().map(number).collect())));
        table
            .chain([("size", number(&self.size))])
            .map(|(name, it)| (program.global(name).unwrap(), it))
            .collect()
    }
}

const PROCEDURES: usize = 3;

pub fn sample(seed: u64, level: Level) -> Sample {
    let rng = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4));
    let mut g = Generator { rng, level, procedure: None };
    let mut text = String::new();
    let mut start = String::from("a := size;\nread(b);\nc := 1;\nd := 0;\nf := true;\n");
    if level >= Level::Heap {
        text += "struct node is <key, left, right>;\nstruct twin is <left, key, right>;\n";
        start +=
            &[Generator::fresh("p", "node", "t"), Generator::fresh("q", "twin", "p"), "r := p;\n".into()]
                .join(";\n");
        start += "u := array(3);\nu[0] := 0;\nu[1] := c;\nu[2] := b;\nv := table;\n";
    }
    let mut main = format!("{start}{};\nwrite(a + c);\nwrite(d)", g.stmts(3, 6));
    if level == Level::Procedures {
        for index in 0..PROCEDURES {
            g.procedure = Some(index);
            let (body, result) = (g.stmts(2, 3), g.number(1));
            text += &format!(
                "procedure g{index}(n, a, p)\nlocal d, q, i1, i2;\nd := n;\nq := p;\n{body};\nreturn {result}\nend\n"
            );
        }
        main = format!("procedure main()\n{main}\nend");
    }
    let inputs = (0..4).map(|_| (0..60).map(|_| format!("{} ", g.below(5))).collect()).collect();
    let table = (level >= Level::Heap).then(|| (0..3).map(|_| g.below(3) as i64).collect());
    Sample { text: text + &main, inputs, size: g.below(4) as i64, table }
}

struct Generator {
    rng: TestRng,
    level: Level,
    procedure: Option<usize>,
}

impl Generator {
    fn below(&mut self, limit: usize) -> usize {
        self.rng.random_range(0..limit)
    }

    fn pick(&mut self, choices: &str) -> String {
        let choices: Vec<&str> = choices.split(' ').collect();
        choices[self.below(choices.len())].into()
    }

    /// A choice among the first few kinds of something, according to the level.
    fn kind(&mut self, counts: [usize; 3]) -> usize {
        self.below(counts[self.level as usize])
    }

    fn fresh(var: &str, kind: &str, next: &str) -> String {
        format!("t := new({kind});\nt.key := c;\nt.right := t;\nt.left := {next};\n{var} := t")
    }

    fn pointer(&mut self) -> String {
        self.pick("p q r p q r p.left q.right r.left p.left.left")
    }

    fn place(&mut self) -> String {
        match self.kind([3, 6, 6]) {
            0..3 => self.pick("a b c d"),
            3 | 4 => format!("{}.key", self.pointer()),
            _ => format!("{}[{}]", self.pick("u u v"), self.index()),
        }
    }

    fn index(&mut self) -> String {
        let var = self.pick("a b c d");
        if self.below(2) == 0 { self.pick("0 1 2 table[1]") } else { format!("({var} % 3 + 3) % 3") }
    }

    fn call(&mut self) -> String {
        let (callee, number, pointer) = (self.below(PROCEDURES), self.number(0), self.pointer());
        let fuel = if self.procedure.is_some() { "n - 1".into() } else { self.pick("1 2 size b%3") };
        format!("g{callee}({fuel}, {number}, {pointer})")
    }

    fn number(&mut self, depth: usize) -> String {
        match self.below(if depth == 0 { 3 } else { 7 }) {
            0 => self.pick("0 1 2 3 size"),
            1 | 2 => self.place(),
            3..6 => {
                format!("({} {} {})", self.number(depth - 1), self.pick("+ + - *"), self.number(depth - 1))
            }
            _ => {
                format!("{} {} {}", self.number(depth - 1), self.pick("/ %"), self.pick("2 3 5 -2 7 4 3 2 c"))
            }
        }
    }

    fn test(&mut self, depth: usize) -> String {
        match self.kind([7, 9, 10]) {
            0 if depth > 0 => {
                format!("({} {} {})", self.test(depth - 1), self.pick("and or"), self.test(depth - 1))
            }
            1 if depth > 0 => format!("not ({})", self.test(depth - 1)),
            2 => "f".into(),
            7 => format!("{} {} {}", self.pointer(), self.pick("= <> Eq"), self.pointer()),
            8 => format!("typeOf({}) is node", self.pointer()),
            9 => format!(
                "({} and {} > 1)",
                if self.procedure.is_some() { "n > 0" } else { "c <> 2" },
                self.call()
            ),
            _ => format!("{} {} {}", self.number(depth), self.pick("= <> < <= > >="), self.number(0)),
        }
    }

    fn stmts(&mut self, depth: usize, most: usize) -> String {
        (0..=self.below(most)).map(|_| self.stmt(depth)).collect::<Vec<_>>().join(";\n")
    }

    fn repeat(&mut self, depth: usize) -> String {
        let (i, body, bound) = (format!("i{depth}"), self.stmts(depth - 1, 3), self.pick("2 3 size b%4 b%4"));
        match self.below(8) {
            0 => format!("while {} do\n{body};\nread({});\nread(b)\nod", self.test(0), self.place()),
            1 => {
                format!("{i} := {bound};\nwhile {i} > 0 and {} do\n{i} := {i} - 1;\n{body}\nod", self.test(0))
            }
            2 => format!("read({i});\nwhile {i} <> 0 do\n{body};\n{i} := {i} - 1\nod"),
            _ => format!("{i} := 0;\nwhile {i} < {bound} do\n{body};\n{i} := {i} + 1\nod"),
        }
    }

    fn stmt(&mut self, depth: usize) -> String {
        if depth > 0 {
            match self.below(16) {
                0..2 => return format!("if {} then\n{}\nfi", self.test(1), self.stmts(depth - 1, 3)),
                2..5 => {
                    let (test, then) = (self.test(1), self.stmts(depth - 1, 2));
                    return format!("if {test} then\n{then}\nelse\n{}\nfi", self.stmts(depth - 1, 2));
                }
                5..9 => return self.repeat(depth),
                9 => return format!("if {} then\nreturn {}\nfi", self.test(0), self.number(0)),
                _ => {}
            }
        }
        match self.kind([8, 13, 16]) {
            0 | 1 => format!("{} := {}", self.place(), self.number(2)),
            2 | 3 => format!("{} := {}", self.place(), self.number(0)),
            4 => format!("read({})", self.place()),
            5 => format!("write({} {})", self.number(1), self.pick("+0 +0 *0.5 /2.0")),
            6 => format!("f := {}", self.test(1)),
            7 => format!("write({})", self.place()),
            8 | 9 => format!("{} := {}", self.pointer(), self.pointer()),
            10 | 11 => Generator::fresh(&self.pick("p q r"), &self.pick("node node twin"), &self.pointer()),
            12 => self.pick("v:=u u:=v v:=table write(length(u))"),
            kind => {
                let call = self.call();
                let call =
                    if kind == 13 { format!("call {call}") } else { format!("{} := {call}", self.place()) };
                if self.procedure.is_some() { format!("if n > 0 then\n{call}\nfi") } else { call }
            }
        }
    }
}
