//! The syntax that the expander knows itself, with the shape that a message shows for each.

macro_rules! keywords {
    ($($keyword:ident $name:literal $usage:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Keyword {
            $($keyword,)*
        }

        impl Keyword {
            pub fn named(name: &str) -> Option<Keyword> {
                match name {
                    $($name => Some(Keyword::$keyword),)*
                    _ => None,
                }
            }

            /// Its name, and what follows the name in a right use.
            pub fn usage(self) -> (&'static str, &'static str) {
                match self {
                    $(Keyword::$keyword => ($name, $usage),)*
                }
            }
        }
    };
}

keywords! {
    And "and" "test ...",
    Begin "begin" "form ...",
    Case "case" "key ((datum ...) expression ...) ... (else expression ...)",
    CaseLambda "case-lambda" "((parameter ...) body ...) ...",
    Cond "cond" "(test expression ...) ... (else expression ...)",
    CondExpand "cond-expand" "(requirement form ...) ... (else form ...)",
    Define "define" "name expression) or (define (name parameter ...) body ...",
    DefineLibrary "define-library" "(name ...) declaration ...",
    DefineRecordType "define-record-type" "name (constructor field ...) predicate (field accessor modifier) ...",
    DefineSyntax "define-syntax" "name (syntax-rules ...)",
    DefineValues "define-values" "(name ...) expression",
    Delay "delay" "expression",
    DelayForce "delay-force" "expression",
    Do "do" "((name init step) ...) (test result ...) command ...",
    Features "%features" "",
    Guard "guard" "(name clause ...) body ...",
    If "if" "test consequent alternative",
    Import "import" "(library name) ...",
    Include "include" "\"file\" ...",
    IncludeCi "include-ci" "\"file\" ...",
    Lambda "lambda" "(parameter ...) body ...",
    Let "let" "((name expression) ...) body ...",
    LetStar "let*" "((name expression) ...) body ...",
    LetStarValues "let*-values" "(((name ...) expression) ...) body ...",
    LetSyntax "let-syntax" "((name (syntax-rules ...)) ...) body ...",
    LetValues "let-values" "(((name ...) expression) ...) body ...",
    Letrec "letrec" "((name expression) ...) body ...",
    LetrecStar "letrec*" "((name expression) ...) body ...",
    LetrecSyntax "letrec-syntax" "((name (syntax-rules ...)) ...) body ...",
    Or "or" "test ...",
    Parameterize "parameterize" "((parameter value) ...) body ...",
    Quasiquote "quasiquote" "template",
    Quote "quote" "datum",
    Set "set!" "name expression",
    Standard "%standard" "name",
    SyntaxError "syntax-error" "\"message\" form ...",
    SyntaxRules "syntax-rules" "(literal ...) (pattern template) ...",
    Unless "unless" "test expression ...",
    When "when" "test expression ...",
    Arrow "=>" "",
    Ellipsis "..." "",
    Else "else" "",
    Underscore "_" "",
    Unquote "unquote" "expression",
    UnquoteSplicing "unquote-splicing" "expression",
}
