//! The tokens by which a residual is searched and measured.

/// The words, strings and characters of Scheme text, each with the depth of the lists around it.
fn scan(text: &str) -> Vec<(&str, usize)> {
    let is_delimiter = |letter: char| letter.is_whitespace() || "()'`,\";".contains(letter);
    let (mut tokens, mut depth, mut rest) = (Vec::new(), 0, text);
    while let Some(first) = rest.chars().next() {
        let until = |from: usize, stop: &mut dyn FnMut(char) -> bool| {
            rest[from..].find(stop).map_or(rest.len(), |at| from + at)
        };
        let mut escaped = false;
        let mut closes = |letter| {
            let closes = letter == first && !escaped;
            escaped = letter == '\\' && !escaped;
            closes
        };
        let length = match first {
            ';' => until(0, &mut |letter| letter == '\n'),
            '"' | '|' => until(1, &mut closes) + 1,
            '#' if rest.starts_with("#\\") => {
                until(2 + rest[2..].chars().next().map_or(0, char::len_utf8), &mut { is_delimiter })
            }
            _ => until(0, &mut { is_delimiter }).max(first.len_utf8()),
        };
        depth = depth + usize::from(first == '(') - usize::from(first == ')');
        if first == '"' || !is_delimiter(first) {
            tokens.push((&rest[..length], depth));
        }
        rest = &rest[length..];
    }
    tokens
}

/// The tokens of a program but for its imports. Parentheses and quotes are no tokens.
pub fn tokens(program: &str) -> Vec<&str> {
    let mut in_import = false;
    let is_counted = |&(token, depth): &(&str, usize)| {
        in_import = if depth <= 1 { token == "import" } else { in_import };
        !in_import
    };
    scan(program).into_iter().filter(is_counted).map(|token| token.0).collect()
}
