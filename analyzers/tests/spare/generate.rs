//! Imp programs of a given length, one statement a line. Every loop counts, so every program ends.

const VARIABLES: usize = 24;
/// What the programs read.
pub const INPUT: [i64; 6] = [3, -7, 0, 12, -1, 40];

/// The parts that only a rich program has. Its statements stand in `main`.
const PREAMBLE: &str = "struct Box is <item>;
procedure down(n) local m;
m := n * 2;
if n <= 0 then return v1 fi;
v2 := v2 + 1;
return m + down(n - 1)
end;
procedure main()
box := new(Box);
box.item := 1;
row := array(2);
row[0] := 2;";

struct Generator {
    state: u64,
    is_rich: bool,
    lines: Vec<String>,
}

/// A program of at least `lines` lines; a rich one has recursion and a heap.
pub fn program(seed: u64, lines: usize, is_rich: bool) -> String {
    let mut generator = Generator { state: seed, is_rich, lines: Vec::new() };
    generator.lines.extend(is_rich.then(|| PREAMBLE.into()));
    let count = VARIABLES.min(lines / 4);
    let first = |at: usize| if at % 4 == 3 { format!("read(v{at});") } else { format!("v{at} := {at};") };
    generator.lines.extend((0..count).map(first));
    while generator.lines.len() < lines - 1 {
        generator.statement(count, 2);
    }
    generator.lines.push(format!("write(v1){}", if is_rich { " end" } else { "" }));
    generator.lines.join("\n")
}

impl Generator {
    fn below(&mut self, limit: usize) -> usize {
        self.state = self.state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.state >> 33) as usize % limit
    }

    fn expression(&mut self, count: usize, depth: usize) -> String {
        match (depth, self.below(12)) {
            (0, 0) if self.is_rich => ["box.item", "row[0]", "down(2)"][self.below(3)].into(),
            (0, 0..8) => format!("v{}", self.below(count)),
            (0, _) => self.below(10).to_string(),
            (_, 0) => format!("({} / {})", self.expression(count, depth - 1), 1 + self.below(4)),
            (_, choice) => {
                let [left, right] = [depth - 1, self.below(depth)].map(|depth| self.expression(count, depth));
                format!("({left} {} {right})", ["+", "-", "+", "*"][choice % 4])
            }
        }
    }

    fn block(&mut self, count: usize, depth: usize, opening: String) {
        self.lines.push(opening);
        (0..2 + self.below(3)).for_each(|_| self.statement(count, depth - 1));
    }

    fn statement(&mut self, count: usize, depth: usize) {
        let (variable, value) = (self.below(count), self.expression(count, 2));
        let last = match self.below(20) {
            0 | 1 if depth > 0 => {
                let (sign, bound) = (["<", "<=", "=", "<>", ">"][self.below(5)], self.expression(count, 0));
                let more = ["", " and v0 < 5", " or not v1 > 2"][self.below(3)];
                self.block(count, depth, format!("if v{variable} {sign} {bound}{more} then"));
                self.block(count, depth, "else".into());
                "fi;".into()
            }
            2 if depth > 0 => {
                self.lines.push(format!("i{depth} := 0;"));
                self.block(count, depth, format!("while i{depth} < 4 do"));
                self.lines.push(format!("i{depth} := i{depth} + 1"));
                "od;".into()
            }
            3 => format!("write({value});"),
            4 if self.is_rich => format!("{} := {value} % 97;", ["box.item", "row[0]"][self.below(2)]),
            _ => format!("v{variable} := {value} % 97;"),
        };
        self.lines.push(last);
    }
}
