//! Finds the columns of id and successor by their names.

use encoding_rs::WINDOWS_1252;

pub const ID_NAMES: [&str; 7] = ["id", "node", "state", "from", "child", "source", "src"];
pub const NEXT_NAMES: [&str; 8] =
    ["next", "parent", "successor", "to", "succ", "target", "dst", "downstream"];
/// Names from particular data sets, which count only where none of the usual ones occurs.
const RARER_NEXT_NAMES: [&str; 14] = [
    "nextdown",
    "down",
    "parentnameusage",
    "manager",
    "reportsto",
    "supervisor",
    "predecessor",
    "pid",
    "mgr",
    "inreplyto",
    "inreplytostatus",
    "descendant",
    "descid",
    "tosegment",
];
/// The two ends of an edge.
const ENDS: [[&str; 2]; 4] =
    [["child", "parent"], ["source", "target"], ["src", "dst"], ["from", "to"]];
const SUFFIXES: [&str; 9] = ["id", "ids", "idx", "index", "no", "num", "number", "node", "state"];

/// Text from UTF-8, or else from the commonest code page.
pub fn text_of(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(),
    }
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

/// Whether a column of this name is likely to identify something.
pub fn is_key(name: &str) -> bool {
    let name = name.to_lowercase();
    name.ends_with("id") && !name.ends_with("grid") || name.ends_with("no")
}

/// Whether a column of this name is likely to name something.
pub fn is_label(name: &str) -> bool {
    words_of(name)
        .last()
        .is_some_and(|word| ["name", "label", "code", "key"].contains(&word.as_str()))
}

/// Whether a column of this name can hardly hold anything but states, unlike `source` or `target`.
pub fn is_plain(name: &str) -> bool {
    let name = squeezed(name);
    has_stem(&name, &ID_NAMES[..2]) || has_stem(&name, &NEXT_NAMES[..4])
}

pub fn starts_an_edge(name: &str) -> bool {
    has_stem(&squeezed(name), &ENDS.map(|[start, _]| start))
}

/// Whether a successor of this name is the next reach of a river, where 0 marks an outlet.
pub fn leads_downstream(name: &str) -> bool {
    let name = squeezed(name);
    ["down", "nextdown", "tocomid", "toseg", "dnhydro", "dslink"]
        .iter()
        .any(|it| name.starts_with(it))
}

/// Whether two names say that the first is the argument and the second the value.
pub fn are_in_order(first: &str, second: &str) -> bool {
    const USUAL: [&str; 9] =
        ["0 1", "v1 v2", "x1 x2", "x y", "u v", "in out", "input output", "key value", "old new"];
    let applied =
        second.ends_with(&format!("({first})")) || second.ends_with(&format!("[{first}]"));
    let stem = |name: &str| squeezed(name).trim_end_matches("id").to_owned();
    let first = stem(first);
    let second = stem(second);
    applied
        || second == format!("f{first}")
        || USUAL.contains(&format!("{first} {second}").as_str())
}

/// The columns whose names suggest each role.
pub struct Roles {
    pub ids: Vec<usize>,
    pub nexts: Vec<usize>,
    pub rarer_nexts: Vec<usize>,
    /// Ids and successors that are named after each other, or are the two ends of an edge.
    pub pairs: Vec<(usize, usize)>,
}

impl Roles {
    pub fn of(names: &[String]) -> Self {
        let names: Vec<String> = names.iter().map(|name| squeezed(name)).collect();
        let named = |stems: &[&str]| -> Vec<usize> {
            (0..names.len()).filter(|&at| has_stem(&names[at], stems)).collect()
        };
        let mut ids = named(&ID_NAMES);
        let mut nexts = named(&NEXT_NAMES);
        // `source` and `target` also name things that are no states, so the plainer names win.
        for (found, plain) in [(&mut ids, &ID_NAMES[..4]), (&mut nexts, &NEXT_NAMES[..4])] {
            let plain = named(plain);
            if !plain.is_empty() {
                *found = plain;
            }
        }
        // A pair such as `tax_id` and `parent_tax_id` explains itself.
        let column = |name: &str| names.iter().take(1024).position(|other| other == name);
        let pair = |(next, name): (usize, &String)| {
            let stems = ["next", "parent", "successor", "to", "down", "dn", "ds"].iter();
            let rests = stems.filter_map(|stem| name.strip_prefix(stem));
            let rests =
                rests.chain(name.strip_suffix("parent")).chain((name == "ppid").then_some("pid"));
            Some((rests.filter(|rest| !rest.is_empty()).find_map(column)?, next))
        };
        let mut pairs: Vec<_> = names.iter().enumerate().take(1024).filter_map(pair).collect();
        let is_sure = |&&(id, next): &&(usize, usize)| {
            (names[id].ends_with("id") || ID_NAMES.contains(&&*names[id]))
                && NEXT_NAMES[..3].iter().any(|stem| names[next].starts_with(stem))
        };
        if let [&(id, next)] = pairs.iter().filter(is_sure).collect::<Vec<_>>()[..]
            && nexts.iter().all(|&other| other == next)
        {
            (ids, nexts) = (vec![id], vec![next]);
        }
        let ends = |[from, to]: [&str; 2]| Some((*named(&[from]).first()?, *named(&[to]).first()?));
        pairs.extend(ENDS.into_iter().filter_map(ends));
        // As `post_parent` and `fk_parent_id`, but not `is_parent`.
        let is_prefixed = |name: &str| {
            name.find("parent").is_some_and(|at| {
                !["", "is", "has", "grand"].contains(&&name[..at])
                    && has_stem(&name[at..], &["parent"])
            })
        };
        let mut rarer_nexts = named(&RARER_NEXT_NAMES);
        rarer_nexts.extend((0..names.len()).filter(|&at| is_prefixed(&names[at])));
        Self { ids, nexts, rarer_nexts, pairs }
    }

    /// Whether the names alone show that these are columns of id and successor.
    pub fn are_evident(&self) -> bool {
        !self.ids.is_empty() && !self.nexts.is_empty() || !self.pairs.is_empty()
    }
}

/// The columns that one name that the user gives could mean.
pub fn called(names: &[String], wanted: &str) -> Vec<usize> {
    let find = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..names.len()).filter(|&at| same(&names[at])).collect()
    };
    let exact = find(&|name| name == wanted);
    let lower_case = wanted.to_lowercase();
    if exact.is_empty() { find(&|name| name.to_lowercase() == lower_case) } else { exact }
}

/// The names as a message lists them.
pub fn listed(names: &[String]) -> String {
    let quoted = |name: &String| format!("{:?}", name.chars().take(40).collect::<String>());
    let more = if names.len() > 20 { ", …" } else { "" };
    names.iter().take(20).map(quoted).collect::<Vec<_>>().join(", ") + more
}
