//! Guesses from column names, such as `tax_id` and `parent_tax_id`, which column holds the ids and
//! which the successors. Most comparisons ignore case and punctuation.

use encoding_rs::WINDOWS_1252;

/// The usual names of a column of ids, the least ambiguous first. The code relies on this order.
pub const ID_NAMES: [&str; 7] = ["id", "node", "state", "from", "child", "source", "src"];
/// The usual names of a column of successors, ordered as [`ID_NAMES`] is.
pub const NEXT_NAMES: [&str; 8] =
    ["next", "parent", "successor", "to", "succ", "target", "dst", "downstream"];
/// Names of successors in particular data sets. They count only if no usual name occurs.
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
/// Names of successors that count only if no name above occurs, and no pair of names matches.
const LAST_RESORT_NEXT_NAMES: [&str; 12] = [
    "receiver",
    "rcv",
    "flowto",
    "flowsto",
    "drainto",
    "drainsto",
    "dowsub",
    "maindown",
    "outseg",
    "outreach",
    "toreach",
    "downstreamreach",
];
/// Endings that make the name of successors from that of ids, as in `idx,idx_ds`.
const LAST_RESORT_SUFFIXES: [&str; 5] = ["ds", "dn", "down", "downstream", "next"];
/// The names of the start and the end of an edge.
const EDGE_ENDS: [[&str; 2]; 4] =
    [["child", "parent"], ["source", "target"], ["src", "dst"], ["from", "to"]];
/// Prefixes or suffixes that mark the start and the end of an edge, in names such as `us_node` and
/// `ds_node`. They are a last resort too.
const EDGE_MARKS: [[&str; 2]; 9] = [
    ["from", "to"],
    ["source", "target"],
    ["start", "end"],
    ["up", "down"],
    ["up", "dn"],
    ["us", "ds"],
    ["upstream", "downstream"],
    ["origin", "destination"],
    ["f", "t"],
];
/// What the rest of such a name may be. `start_date` and `end_date` are no edge.
const NODE_WORDS: [&str; 9] =
    ["node", "id", "comid", "reach", "link", "seg", "segment", "junction", "vertex"];
/// Endings that do not change the role of a name: `parent_node_id` means the same as `parent`.
const SUFFIXES: [&str; 9] = ["id", "ids", "idx", "index", "no", "num", "number", "node", "state"];

/// Decodes `bytes` as UTF-8, or else as Windows-1252, the most common legacy encoding.
pub fn decode_text(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(),
    }
}

/// The lower-case words of a name such as `Parent ID`, `parent_id` or `parentId`.
pub fn words_of(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower_case = false;
    for character in name.chars() {
        if character.is_uppercase() && after_lower_case {
            spaced.push(' ');
        }
        after_lower_case = character.is_lowercase();
        spaced.extend(character.to_lowercase());
    }
    let words = spaced.split(|character: char| !character.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// `name` without the prefix of a vocabulary: `taxonID` for `dwc:taxonID`, `dwc.taxonID` or
/// `http://rs.tdwg.org/dwc/terms/taxonID`. In `parent:ID`, the first word is no such prefix.
fn without_namespace(name: &str) -> &str {
    let is_namespace = |prefix: &str| {
        prefix.bytes().all(|byte| byte.is_ascii_lowercase())
            && !prefix.ends_with("id")
            && ![&ID_NAMES[..], &NEXT_NAMES, &RARER_NEXT_NAMES]
                .iter()
                .any(|it| has_stem(prefix, it))
    };
    match name.split_once([':', '.', '_']) {
        Some(("http" | "https", _)) => name.rsplit(['/', '#']).next().unwrap_or(name),
        Some(("dwc", rest)) => rest,
        _ => match name.split_once(':') {
            Some((prefix, rest)) if is_namespace(prefix) && !rest.starts_with(' ') => rest,
            _ => name,
        },
    }
}

/// `name` in lower case, with only its letters and digits: `Parent ID` gives `parentid`.
fn normalised(name: &str) -> String {
    without_namespace(name)
        .chars()
        .filter(|character| character.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// Whether the normalised `name` is one of `stems` followed by at most two [`SUFFIXES`].
fn has_stem(name: &str, stems: &[&str]) -> bool {
    let is_suffix = |rest: &str| rest.is_empty() || SUFFIXES.contains(&rest);
    let are_suffixes = |rest: &str| {
        is_suffix(rest) || SUFFIXES.iter().any(|one| rest.strip_prefix(one).is_some_and(is_suffix))
    };
    stems.iter().any(|stem| name.strip_prefix(stem).is_some_and(are_suffixes))
}

/// Whether this is the name of a data frame's index column. pandas and R write an empty name, and
/// pandas turns that into `Unnamed: 0` when it reads the file back.
pub fn is_unnamed(name: &str) -> bool {
    name.is_empty() || name.starts_with("Unnamed: ")
}

/// Whether the name suggests a key, as `comid` and `emp_no` do, but not `grid`.
pub fn is_key(name: &str) -> bool {
    let name = name.to_lowercase();
    name.ends_with("id") && !name.ends_with("grid") || name.ends_with("no")
}

/// Whether the name suggests a column of textual ids, as `city_name` and `code` do.
pub fn is_label(name: &str) -> bool {
    words_of(name)
        .last()
        .is_some_and(|word| ["name", "label", "code", "key"].contains(&word.as_str()))
}

/// Whether the name almost certainly means states, as `id` and `parent` do. `source` and `target`
/// do not, because they often name other things.
pub fn is_unambiguous_name(name: &str) -> bool {
    let name = normalised(name);
    has_stem(&name, &ID_NAMES[..2]) || has_stem(&name, &NEXT_NAMES[..4])
}

/// Whether the name means the start of an edge, as `child`, `source`, `src` and `from` do.
pub fn starts_an_edge(name: &str) -> bool {
    let name = normalised(name);
    has_stem(&name, &EDGE_ENDS.map(|[start, _]| start)) || edge_ends_for(&name).next().is_some()
}

/// The names of the other end, if the normalised `name` is the start of an edge: `endnode` for
/// `startnode`.
fn edge_ends_for(name: &str) -> impl Iterator<Item = String> {
    EDGE_MARKS.into_iter().filter_map(move |[start, end]| {
        // `fid` is the id of a feature, so one letter marks only a node.
        let words = if start.len() == 1 { &NODE_WORDS[..1] } else { &NODE_WORDS };
        let is_node = |rest: &&str| has_stem(rest, words);
        let prefixed = name.strip_prefix(start).filter(is_node).map(|rest| format!("{end}{rest}"));
        prefixed.or(name.strip_suffix(start).filter(is_node).map(|rest| format!("{rest}{end}")))
    })
}

/// The column of accepted names that goes with the column of parents `next`, as
/// `acceptedNameUsageID` goes with `parentNameUsageID`.
pub fn accepted_column(names: &[String], next: usize) -> Option<usize> {
    let accepted = format!("accepted{}", normalised(&names[next]).strip_prefix("parent")?);
    names.iter().position(|name| normalised(name) == accepted)
}

/// Whether `name` is a usual one for a column of ids or of successors.
pub fn has_usual_name(name: &str) -> bool {
    ColumnRoles::of(&[name.to_owned()]).has_any() || is_label(name)
}

/// Whether two or more `names` hint at a header, as `x,parent`, `,x`, `emp_id,boss` and `old,new`
/// do.
pub fn suggests_header(names: &[String]) -> bool {
    ColumnRoles::of(names).has_any()
        || names[0].is_empty()
        || names.iter().any(|name| is_key(name) && name.contains(['_', ' ']))
        || are_argument_and_result(&names[0], &names[1])
}

/// Whether `name` is a usual one, or ends in a word that often heads a column, as `Sales region`
/// does.
pub fn is_heading(name: &str) -> bool {
    has_usual_name(name) || words_of(name).last().is_some_and(|word| is_heading_word(word))
}

/// Whether a `word` in lower case often heads a column of a hierarchy.
pub fn is_heading_word(word: &str) -> bool {
    const WORDS: &str = "account ancestor boss category chief city class code column commit \
        concept country current department dir directory employee family father file folder genus \
        group id item key kind label language leader member mother name owner page parent part \
        path person place region species subcategory superior task taxon team term title town \
        type unit url user value who word worker";
    WORDS.split(' ').any(|known| known == word)
}

/// Whether the name means the next reach of a river, as `NEXT_DOWN` does. There, 0 marks an outlet.
pub fn is_downstream_name(name: &str) -> bool {
    let name = normalised(name);
    ["down", "nextdown", "tocomid", "toseg", "dnhydro", "dslink", "tohuc", "maindown", "outseg"]
        .iter()
        .any(|prefix| name.starts_with(prefix))
}

/// Whether two names suggest a function's argument and its result, as `x,y` and `n,f(n)` do.
pub fn are_argument_and_result(first: &str, second: &str) -> bool {
    const USUAL: [&str; 9] =
        ["0 1", "v1 v2", "x1 x2", "x y", "u v", "in out", "input output", "key value", "old new"];
    let is_application =
        second.ends_with(&format!("({first})")) || second.ends_with(&format!("[{first}]"));
    let stem = |name: &str| normalised(name).trim_end_matches("id").to_owned();
    let first = stem(first);
    let second = stem(second);
    is_application
        || second == format!("f{first}")
        || USUAL.contains(&format!("{first} {second}").as_str())
}

/// The columns whose names suggest each role, as indices from 0.
pub struct ColumnRoles {
    pub ids: Vec<usize>,
    /// The columns with a usual name for successors, such as `next` or `parent`.
    pub nexts: Vec<usize>,
    /// The columns with a less usual one, such as `manager` or `post_parent`.
    pub rarer_nexts: Vec<usize>,
    /// Pairs of id and successor whose names match: `tax_id,parent_tax_id` or `source,target`.
    pub pairs: Vec<(usize, usize)>,
}

impl ColumnRoles {
    /// Classifies the column names of one header.
    pub fn of(names: &[String]) -> Self {
        let names: Vec<String> = names.iter().map(|name| normalised(name)).collect();
        let named = |stems: &[&str]| -> Vec<usize> {
            (0..names.len()).filter(|&at| has_stem(&names[at], stems)).collect()
        };
        let mut ids = named(&ID_NAMES);
        let mut nexts = named(&NEXT_NAMES);
        // `source` and `target` often name other things, so the less ambiguous names win.
        for (found, stems) in [(&mut ids, &ID_NAMES[..4]), (&mut nexts, &NEXT_NAMES[..4])] {
            let preferred = named(stems);
            if !preferred.is_empty() {
                *found = preferred;
            }
        }
        // Find each successor that is named after another column, as `parent_tax_id` is after
        // `tax_id`. The search is quadratic, so it covers only the first 1,024 columns.
        let column = |name: &str| names.iter().take(1024).position(|other| other == name);
        let pair = |(next, name): (usize, &String)| {
            let stems = ["next", "parent", "successor", "to", "down", "dn", "ds"].iter();
            let rests = stems.filter_map(|stem| name.strip_prefix(stem));
            let rests =
                rests.chain(name.strip_suffix("parent")).chain((name == "ppid").then_some("pid"));
            Some((rests.filter(|rest| !rest.is_empty()).find_map(column)?, next))
        };
        let mut pairs: Vec<_> = names.iter().enumerate().take(1024).filter_map(pair).collect();
        // A single clear pair decides both roles, unless another column is named as a successor.
        let is_clear = |&&(id, next): &&(usize, usize)| {
            (names[id].ends_with("id") || ID_NAMES.contains(&&*names[id]))
                && NEXT_NAMES[..3].iter().any(|stem| names[next].starts_with(stem))
        };
        if let [&(id, next)] = pairs.iter().filter(is_clear).collect::<Vec<_>>()[..]
            && nexts.iter().all(|&other| other == next)
        {
            ids = vec![id];
            nexts = vec![next];
        }
        let ends = |[from, to]: [&str; 2]| Some((*named(&[from]).first()?, *named(&[to]).first()?));
        pairs.extend(EDGE_ENDS.into_iter().filter_map(ends));
        // This matches `post_parent` and `fk_parent_id`, but not `is_parent`.
        let is_prefixed = |name: &str| {
            name.find("parent").is_some_and(|at| {
                !["", "is", "has", "grand"].contains(&&name[..at])
                    && has_stem(&name[at..], &["parent"])
            })
        };
        let mut rarer_nexts = named(&RARER_NEXT_NAMES);
        rarer_nexts.extend((0..names.len()).filter(|&at| is_prefixed(&names[at])));
        if nexts.is_empty() && rarer_nexts.is_empty() && pairs.is_empty() {
            rarer_nexts = named(&LAST_RESORT_NEXT_NAMES);
            let edge = |(at, name): (usize, &String)| {
                Some((at, edge_ends_for(name).find_map(|end| column(&end))?))
            };
            pairs.extend(names.iter().enumerate().take(1024).filter_map(edge));
            let suffixed = |(next, name): (usize, &String)| {
                let stem = LAST_RESORT_SUFFIXES.iter().find_map(|end| name.strip_suffix(end));
                // `elevation,elevation_ds` is no pair, so the stem must be a name for states.
                let is_id =
                    |stem: &&str| is_key(stem) || *stem == "idx" || has_stem(stem, &NODE_WORDS);
                Some((column(stem.filter(is_id)?)?, next))
            };
            pairs.extend(names.iter().enumerate().take(1024).filter_map(suffixed));
            // SWAT calls the receiving subbasin `SubbasinR`.
            pairs.extend(column("subbasin").zip(column("subbasinr")));
            // In `huc12,tohuc`, only the id column has the level of the hydrologic unit in its
            // name.
            let unit =
                |name: &String| name.strip_prefix("huc").is_some_and(|it| it.parse::<u8>().is_ok());
            pairs.extend(names.iter().rposition(unit).zip(column("tohuc")));
        }
        Self { ids, nexts, rarer_nexts, pairs }
    }

    /// Whether `column` has a usual or a rarer name for successors, such as `parent` or `manager`.
    pub fn is_successor(&self, column: usize) -> bool {
        self.nexts.contains(&column) || self.rarer_nexts.contains(&column)
    }

    pub fn has_successor(&self) -> bool {
        !self.nexts.is_empty() || !self.rarer_nexts.is_empty()
    }

    fn has_any(&self) -> bool {
        !self.ids.is_empty() || self.has_successor()
    }

    /// Whether the names alone show a column of ids and a column of successors.
    pub fn are_evident(&self) -> bool {
        !self.ids.is_empty() && !self.nexts.is_empty() || !self.pairs.is_empty()
    }
}

/// The columns that are named `wanted`. Case is ignored only if no name matches exactly.
pub fn columns_named(names: &[String], wanted: &str) -> Vec<usize> {
    let find = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..names.len()).filter(|&at| same(&names[at])).collect()
    };
    let exact = find(&|name| name == wanted);
    let lower_case = wanted.to_lowercase();
    if exact.is_empty() { find(&|name| name.to_lowercase() == lower_case) } else { exact }
}

/// Formats names for a message, as in `"id", "next"`: at most 20, each cut to 40 characters.
pub fn format_names(names: &[String]) -> String {
    let quoted = |name: &String| format!("{:?}", name.chars().take(40).collect::<String>());
    let more = if names.len() > 20 { ", …" } else { "" };
    names.iter().take(20).map(quoted).collect::<Vec<_>>().join(", ") + more
}
