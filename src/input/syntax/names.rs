//! Finds the columns of id and successor by their names.

use encoding_rs::WINDOWS_1252;

use super::value::is_word;

pub const ID_NAMES: [&str; 7] = ["id", "node", "state", "from", "child", "source", "src"];
const NEXT_NAMES: [&str; 8] =
    ["next", "parent", "successor", "to", "succ", "target", "dst", "downstream"];
const SUFFIXES: [&str; 9] = ["id", "ids", "idx", "index", "no", "num", "number", "node", "state"];

/// A header's names, from UTF-8 or else the commonest code page.
pub fn names(fields: &[&[u8]]) -> Vec<String> {
    let name = |field: &&[u8]| match str::from_utf8(field) {
        Ok(name) => name.to_owned(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(field).0.into_owned(),
    };
    fields.iter().map(name).collect()
}

/// The lower-case words of a name such as `Parent ID`, `parent_id` or `parentId`.
pub fn words_of(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower_case = false;
    for letter in name.chars() {
        if letter.is_uppercase() && after_lower_case {
            spaced.push(' ');
        }
        after_lower_case = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    let words = spaced.split(|letter: char| !letter.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

fn squeezed(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether `name` is one of `stems` and at most two suffixes.
fn has_stem(name: &str, stems: &[&str]) -> bool {
    let is_suffix = |rest: &str| rest.is_empty() || SUFFIXES.contains(&rest);
    let are_suffixes = |rest: &str| {
        is_suffix(rest) || SUFFIXES.iter().any(|one| rest.strip_prefix(one).is_some_and(is_suffix))
    };
    stems.iter().any(|stem| name.strip_prefix(stem).is_some_and(are_suffixes))
}

/// What pandas and R call an index, and what pandas calls it after reading it back.
pub fn is_unnamed(name: &str) -> bool {
    name.is_empty() || name.starts_with("Unnamed: ")
}

/// The columns whose names suggest each role.
pub struct Roles {
    pub ids: Vec<usize>,
    pub nexts: Vec<usize>,
}

impl Roles {
    pub fn of(names: &[String]) -> Self {
        let names: Vec<String> = names.iter().map(|name| squeezed(name)).collect();
        let named = |stems: &[&str]| -> Vec<usize> {
            (0..names.len()).filter(|&at| has_stem(&names[at], stems)).collect()
        };
        let (mut ids, mut nexts) = (named(&ID_NAMES), named(&NEXT_NAMES));
        // `source` and `target` also name things that are no states, so the plainer names win.
        for (found, plain) in [(&mut ids, &ID_NAMES[..4]), (&mut nexts, &NEXT_NAMES[..4])] {
            let plain = named(plain);
            if !plain.is_empty() {
                *found = plain;
            }
        }
        // A pair such as `tax_id` and `parent_tax_id` explains itself.
        let pair = |(next, name): (usize, &String)| {
            let id = NEXT_NAMES[..3].iter().find_map(|stem| name.strip_prefix(stem))?;
            let known = id.ends_with("id") || ID_NAMES.contains(&id);
            Some((names.iter().take(1024).position(|other| known && other == id)?, next))
        };
        if let [(id, next)] = names.iter().enumerate().filter_map(pair).collect::<Vec<_>>()[..]
            && nexts.iter().all(|&other| other == next)
        {
            (ids, nexts) = (vec![id], vec![next]);
        }
        Self { ids, nexts }
    }

    /// Where names compete, drops those that hold a word in `row`, as a postal `state` does.
    pub fn prefer_numbers(&mut self, row: &[&[u8]]) {
        for columns in [&mut self.ids, &mut self.nexts] {
            if columns.len() > 1 {
                columns.retain(|&at| !row.get(at).is_some_and(|cell| is_word(cell)));
            }
        }
    }
}

/// The columns that one name that the user gives could mean.
pub fn called(names: &[String], wanted: &str) -> Vec<usize> {
    let find = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..names.len()).filter(|&at| same(&names[at])).collect()
    };
    let (exact, lower_case) = (find(&|name| name == wanted), wanted.to_lowercase());
    if exact.is_empty() { find(&|name| name.to_lowercase() == lower_case) } else { exact }
}

/// The names as a message lists them.
pub fn listed(names: &[String]) -> String {
    let quoted = |name: &String| format!("{:?}", name.chars().take(40).collect::<String>());
    let more = if names.len() > 20 { ", …" } else { "" };
    names.iter().take(20).map(quoted).collect::<Vec<_>>().join(", ") + more
}
