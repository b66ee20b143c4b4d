//! Parses the XML of GDAL's side files, tags and VRTs into a tree.
//!
//! Names are compared without regard to case, as GDAL compares them. No entity is defined or
//! fetched, and the depth of the tree is limited.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

/// GDAL's own files have fewer than ten levels.
const MAX_DEPTH: usize = 64;

#[derive(Default)]
pub struct Element {
    pub name: String,
    attributes: Vec<(String, String)>,
    text: String,
    pub children: Vec<Element>,
}

impl Element {
    /// Returns the root element, or what is wrong with `xml`.
    pub fn parse(xml: &str) -> Result<Self, String> {
        let mut reader = Reader::from_str(xml);
        // The element that is being read, and those around it. The outermost is the document.
        let mut current = Self::default();
        let mut parents = Vec::new();
        loop {
            match reader.read_event().map_err(|error| error.to_string())? {
                Event::Start(_) if parents.len() == MAX_DEPTH => {
                    return Err(format!("its elements are nested more than {MAX_DEPTH} deep"));
                }
                Event::Start(tag) => {
                    parents.push(std::mem::replace(&mut current, Self::new(&tag)?))
                }
                Event::Empty(tag) => current.children.push(Self::new(&tag)?),
                Event::End(_) => {
                    let parent = parents.pop().ok_or("it closes an element that is not open")?;
                    let mut finished = std::mem::replace(&mut current, parent);
                    finished.text = finished.text.trim().to_owned();
                    finished.children.shrink_to_fit();
                    current.children.push(finished);
                }
                Event::Text(text) => current.text += &text,
                Event::CData(text) => current.text += &text,
                Event::GeneralRef(name) => current.text += &unescaped(&format!("&{};", &*name))?,
                Event::Eof if !parents.is_empty() => {
                    return Err(format!("it ends inside <{}>", current.name));
                }
                Event::Eof => return current.children.pop().ok_or("it has no element".into()),
                _ => {}
            }
        }
    }

    fn new(tag: &BytesStart<'_>) -> Result<Self, String> {
        let mut attributes = Vec::new();
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| error.to_string())?;
            attributes.push((attribute.key.0.to_owned(), unescaped(&attribute.value)?));
        }
        Ok(Self { name: tag.name().0.to_owned(), attributes, ..Self::default() })
    }

    pub fn is_named(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    /// The text inside the element, without the white space around it.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.trim())
    }

    /// Whether the attribute `name` has this value.
    pub fn has(&self, name: &str, value: &str) -> bool {
        self.attribute(name).is_some_and(|found| found.eq_ignore_ascii_case(value))
    }

    pub fn children_named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.is_named(name))
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.is_named(name))
    }

    /// The text of the first child with this name, unless it is empty.
    pub fn text_of(&self, name: &str) -> Option<&str> {
        self.child(name).map(Self::text).filter(|text| !text.is_empty())
    }
}

fn unescaped(text: &str) -> Result<String, String> {
    unescape(text).map(String::from).map_err(|error| error.to_string())
}
