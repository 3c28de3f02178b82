//! The abstract syntax of Imp that specifications are written over.
//!
//! A node is the vector `#(production label end class child ...)`. Its own sort's labels within it run from
//! `label` to before `end`, and `class` is a code that expressions of one structure share.

/// A syntactic domain whose members are nodes, in the order of their labels.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Sort {
    Prog,
    Proc,
    Stmt,
    Exp,
    Test,
    Ids,
}

pub const SORTS: [(&str, Sort); 6] = [
    ("prog", Sort::Prog),
    ("proc", Sort::Proc),
    ("stmt", Sort::Stmt),
    ("exp", Sort::Exp),
    ("b_exp", Sort::Test),
    ("ids", Sort::Ids),
];

/// The index of a node's first child. After its child, `Prog` has the first label and the end of each sort.
pub const FIRST_CHILD: usize = 4;
/// The index at which `Prog` has the depth of a trie of identifiers.
pub const DEPTH: usize = FIRST_CHILD + 1 + 2 * SORTS.len();

impl Sort {
    pub fn named(name: &str) -> Option<Sort> {
        SORTS.iter().find(|&&(other, _)| other == name).map(|&(_, sort)| sort)
    }

    pub fn name(self) -> &'static str {
        SORTS[self as usize].0
    }

    /// The index at which `Prog` has the first label of this sort.
    pub fn first_label(self) -> usize {
        FIRST_CHILD + 1 + 2 * self as usize
    }

    /// Each production with the domains of its children, the most frequent first.
    pub fn productions(self) -> impl Iterator<Item = &'static str> {
        let all = match self {
            Sort::Prog => "Prog stmt",
            Sort::Proc => "Proc ids stmt",
            Sort::Stmt => {
                "Comp stmt stmt|Assign id exp|If b_exp stmt stmt|While b_exp stmt|Skip|Read id|Write exp|Clear id|\
                 Call proc ids|Return proc|Define proc|SetField exp id exp|SetIndex exp exp id exp|New id type ids|\
                 Array id exp id"
            }
            Sort::Exp => {
                "ExpId id|Int_Lit int|Add exp exp|Sub exp exp|Mul exp exp|Div exp exp|Rem exp exp|Neg exp|\
                 Real_Lit real|Nil|Truth b_exp|Field exp id|Index exp exp id|Length exp"
            }
            Sort::Test => {
                "Less exp exp|Equal exp exp|AtMost exp exp|Not b_exp|And b_exp b_exp|Or b_exp b_exp|Bool_Lit bool|\
                 Test exp|Same exp exp|Is exp type"
            }
            Sort::Ids => "More id ids|None",
        };
        all.split('|')
    }
}

/// The name of `production`, without its children.
pub fn head(production: &str) -> &str {
    production.split(' ').next().unwrap_or_default()
}
