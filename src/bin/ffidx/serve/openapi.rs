//! Generates the OpenAPI document from the table of questions.

use serde_json::{Map, Value, json};

use super::decode::IDS;
use super::parameters::{Kind, Parameter};
use super::questions::{Content, QUESTIONS, Question};

/// The statuses with which a route of an index can refuse, and what each means.
const REFUSALS: [(&str, &str); 10] = [
    ("400", "A parameter is missing, malformed or past a limit, or does not suit the index."),
    ("401", "The token is missing or wrong."),
    ("404", "There is no such index, or in a GET no such state."),
    ("408", "The body did not arrive in time."),
    ("413", "The request is past the limit on the body, the batch or the memory."),
    ("415", "The body has a form that this question or this index does not take."),
    ("422", "The answer would be longer than the limit."),
    ("500", "The index is damaged."),
    ("502", "The index is behind a URL that cannot be read."),
    ("503", "The server has no memory or no connection to spare, or the time ran out."),
];

pub fn document(index_names: &[&str], needs_token: bool) -> Value {
    let common_parameters = json!([
        {
            "name": "index",
            "in": "path",
            "required": true,
            "description": "The name of the index's file, without its extension.",
            "schema": { "type": "string", "enum": index_names },
        },
        {
            "name": IDS,
            "in": "query",
            "description": "With text, ids are strings. JavaScript rounds numbers above 2^53.",
            "schema": ids_schema(),
        },
    ]);
    let json_of = |schema: Value| json!({ "application/json": { "schema": schema } });
    let mut paths = json!({
        "/health": { "get": operation("health", "Whether the server is up.", json_of(json!({
            "type": "object",
            "required": ["status"],
            "properties": { "status": { "const": "ok" } },
        }))) },
        "/metrics": { "get": operation("metrics", "Metrics for Prometheus.", json!({
            "text/plain": { "schema": { "type": "string" } },
        })) },
        "/openapi.json": {
            "get": operation("openapi", "This document.", json_of(json!({ "type": "object" }))),
        },
        "/v1/indexes": { "get": operation("indexes", "The names of the indexes.", json_of(json!({
            "type": "array",
            "items": { "type": "string" },
        }))) },
        "/v1/indexes/{index}": {
            "parameters": common_parameters,
            "get": index_operation("info", "The keys of `ffidx info --json`.", json_of(json!({
                "type": "object",
                "required": ["states", "fingerprint"],
            }))),
        },
    });
    paths["/health"]["get"]["security"] = json!([]);
    for question in QUESTIONS {
        paths[question.path()] = json!({
            "parameters": common_parameters,
            "get": single_operation(question),
            "post": batch_operation(question),
        });
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "ffidx",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Answers questions about the indexes of lookup tables.",
        },
        "security": if needs_token { json!([{ "token": [] }]) } else { json!([]) },
        "paths": paths,
        "components": {
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
            "schemas": { "Error": {
                "type": "object",
                "required": ["error"],
                "properties": { "error": { "type": "string" } },
            } },
        },
    })
}

fn ids_schema() -> Value {
    json!({ "type": "string", "enum": ["number", "text"] })
}

fn refusal(meaning: &str) -> Value {
    let schema = json!({ "$ref": "#/components/schemas/Error" });
    json!({ "description": meaning, "content": { "application/json": { "schema": schema } } })
}

/// An operation whose answer has this `content`.
fn operation(id: &str, summary: &str, content: Value) -> Value {
    let mut responses = json!({ "200": { "description": "The answer.", "content": content } });
    for (status, meaning) in REFUSALS.iter().filter(|(status, _)| ["401", "503"].contains(status)) {
        responses[status] = refusal(meaning);
    }
    json!({ "operationId": id, "summary": summary, "responses": responses })
}

/// An operation on an index.
fn index_operation(id: &str, summary: &str, content: Value) -> Value {
    let mut operation = operation(id, summary, content);
    let responses = &mut operation["responses"];
    responses["200"]["headers"] = json!({ "ETag": {
        "description": "The fingerprint of the version that gave the answer.",
        "schema": { "type": "string" },
    } });
    responses["304"] = json!({ "description": "In a GET, If-None-Match has the current ETag." });
    for (status, meaning) in REFUSALS {
        responses[status] = refusal(meaning);
    }
    operation
}

fn single_operation(question: &Question) -> Value {
    let content = json!({ "application/json": { "schema": answer_schema(question, |one| one) } });
    let mut operation = index_operation(question.name, question.summary, content);
    let describe = |parameter: &Parameter| {
        let mut schema = value_schema(parameter.kind);
        // In a URL every value is text, and there is no null.
        if matches!(parameter.kind, Kind::State | Kind::Steps) {
            schema = json!({ "type": "string" });
        } else if parameter.kind == Kind::Coordinate {
            schema = json!({ "type": "number" });
        }
        json!({
            "name": parameter.name,
            "in": "query",
            "required": parameter.is_required,
            "description": parameter.meaning,
            "schema": schema,
        })
    };
    operation["parameters"] = question.parameters.iter().map(describe).collect();
    operation
}

fn batch_operation(question: &Question) -> Value {
    let one_or_many = |one: Value| json!({ "anyOf": [{ "type": "array", "items": one }, one] });
    let mut properties = Map::new();
    for parameter in question.parameters {
        let one = value_schema(parameter.kind);
        let mut schema = if parameter.kind.is_per_query() { one_or_many(one) } else { one };
        schema["description"] = parameter.meaning.into();
        properties.insert(parameter.name.into(), schema);
    }
    properties.insert(IDS.into(), ids_schema());
    let required = question.parameters.iter().filter(|parameter| parameter.is_required);
    let mut request = json!({ "application/json": { "schema": {
        "type": "object",
        "required": Vec::from_iter(required.map(|parameter| parameter.name)),
        "properties": properties,
        "additionalProperties": false,
    } } });
    let mut answer =
        json!({ "application/json": { "schema": answer_schema(question, one_or_many) } });
    if question.has_binary_form() {
        let words = |names: Vec<&str>, note: &str| {
            let description =
                format!("For each query, a little-endian u64 each: {}.{note}", names.join(", "));
            json!({ "schema": { "type": "string", "format": "binary", "description": description } })
        };
        let parameters = question.parameters.iter().map(|parameter| parameter.name);
        let fields = question.fields.iter().map(|field| field.name);
        request["application/octet-stream"] = words(parameters.collect(), "");
        answer["application/octet-stream"] = words(fields.collect(), " 2^64 - 1 means null.");
    }
    let mut operation =
        index_operation(&format!("{}_batch", question.name), question.summary, answer);
    operation["description"] = "Answers a batch. A parameter is an array with a value for each \
        query, or one value for all. Each field of the answer is an array if any parameter is. \
        A query about an unknown id gets null."
        .into();
    operation["requestBody"] = json!({ "required": true, "content": request });
    operation
}

/// The schema of one value of a parameter in JSON.
fn value_schema(kind: Kind) -> Value {
    match kind {
        Kind::State => json!({ "type": ["integer", "string", "null"] }),
        Kind::Steps => json!({ "type": ["integer", "string"] }),
        Kind::Coordinate => json!({ "type": ["number", "null"] }),
        Kind::Count => json!({ "type": "integer", "minimum": 0 }),
        Kind::Flag => json!({ "type": "boolean" }),
        Kind::Text => json!({ "type": "string" }),
    }
}

/// The schema of an answer. `shape` gives that of a field from that of one query's value.
fn answer_schema(question: &Question, shape: impl Fn(Value) -> Value) -> Value {
    let mut properties = Map::new();
    for field in question.fields {
        let mut schema = shape(match field.content {
            Content::Id => json!({ "type": ["integer", "string", "null"] }),
            Content::Count => json!({ "type": ["integer", "null"], "minimum": 0 }),
            Content::Sum => json!({ "type": ["number", "null"] }),
            Content::ListOfIds => {
                json!({ "type": ["array", "null"], "items": { "type": ["integer", "string"] } })
            }
        });
        schema["description"] = field.meaning.into();
        properties.insert(field.name.into(), schema);
    }
    json!({
        "type": "object",
        "required": [question.fields[0].name],
        "properties": properties,
        "additionalProperties": false,
    })
}
