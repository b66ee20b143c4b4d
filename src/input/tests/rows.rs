//! Tests of text in rows: which columns are chosen, which lines count as rows, and what becomes of
//! a successor without a row.

use super::*;

/// Writes [`TREE`] below `header`, with one copy of the template `row` for each state. `{id}` and
/// `{next}` stand for the state and its successor, and `{n}` for an unrelated number.
fn tree(header: &str, row: &str) -> String {
    let fill = |(id, next): (u64, u64)| {
        let row = row.replace("{id}", &id.to_string()).replace("{next}", &next.to_string());
        row.replace("{n}", &(10 * id).to_string()) + "\n"
    };
    format!("{header}\n{}", TREE.map(fill).concat())
}

#[test]
fn columns_are_known_by_the_names_of_real_data() {
    for (header, row) in [
        ("HYBAS_ID,NEXT_DOWN,NEXT_SINK,MAIN_BAS", "{id},{next},1,1"),
        ("NextDownID;Length;HydroID", "{next};0,5;{id}"),
        ("toCOMID,COMID", "{next},{id}"),
        ("Hydroseq\tLevelPathI\tDnHydroseq", "{id}\t{n}\t{next}"),
        ("DSLINKNO LINKNO USLINKNO1", "{next} {id} {n}"),
        ("parent_code,name,parent_name,code", "{next},a,b,{id}"),
        ("rank,term_parent,term", "{n},{next},{id}"),
        ("taxonID,datasetID,parentNameUsageID", "{id},7,{next}"),
        ("employee_id,salary,manager_id", "{id},{n},{next}"),
        ("taxonID\tnote\tparentNameUsageID", "{id}\t4 m, 7 kg or 9 t\t{next}"),
        ("EMPNO,MGR,SAL", "{id},{next},{n}"),
        ("ID,post_author,post_parent,is_parent", "{id},{n},{next},0"),
        ("SubhaloID,DescendantID,Mass", "{id},{next},{n}"),
        ("category_id,position,parent_id", "{id},{n},{next}"),
        ("  PPID   PID CMD", "{next} {id} sh"),
        ("user_id,comment_id,parent_id", "3,{id},{next}"),
        ("category_id,name,state,parent_id", "{id},a,active,{next}"),
        ("taxonID,source,parentNameUsageID", "{id},COL,{next}"),
        ("id,from_node,to_node", "{n},{id},{next}"),
        ("tweet_id,in_reply_to_status_id", "{id},{next}"),
        ("id,parent_id,rank,parent_rank", "{id},{next},{n},{n}"),
        ("old_id,new_id", "{id},{next}"),
        ("dwc:taxonID,dwc:datasetID,dwc:parentNameUsageID", "{id},7,{next}"),
        ("col:parentID,col:rank,col:ID", "{next},{n},{id}"),
        ("n,http://a.example/terms/parentID,http://a.example/terms/ID", "{n},{next},{id}"),
        ("parent:ID,n,node:ID", "{next},{n},{id}"),
        ("latitude,node,receiver_node", "0.5,{id},{next}"),
        ("idx_ds,area,idx", "{next},{n},{id}"),
        ("area,Subbasin,SubbasinR", "{n},{id},{next}"),
        ("link,ds_node,us_node", "{n},{next},{id}"),
        ("FID,TNODE_,FNODE_", "{n},{next},{id}"),
        ("node_to,length,node_from", "{next},{n},{id}"),
        ("objectid,HUC12,ToHUC", "{n},{id},{next}"),
        ("manager_id,employee_id", "{next},{id}"),
        ("   id  parent      name", "{n}  {id}  {next}  New York"),
        ("id parent name", "{id} {id} {next} oak"),
        ("id\tparent", "{id}\t{id}\t{next}"),
        ("", "{id} -> {next}"),
        ("The states", "{id}: {next}"),
        ("id,name,pid", "{id},a,{next}"),
        ("id,parent,source", "{id},{next},{n}"),
        ("id,source,target,parent", "{id},web,all,{next}"),
        ("x,f(x)", "{id},{next}"),
        ("input output", "{id} {next}"),
        ("# SWC, made from a scan to test", "{id} 3 0.5 0 0 1 {next}"),
        ("", "{id} {next} {'weight': {n}, 'colour': 'red'}"),
        ("", "{id} {next} 0.5"),
    ] {
        assert_reads("t", tree(header, row), &TREE);
    }
    let printed = "   id  parent  full name\n0   0      -1   New York\n1   1       0      Texas\n";
    assert_bad_table(&options(), printed, "line 3");
    assert_reads("t", "note,next\nstart,1\n,2\n# of ways,0\n", &pairs_from(0, &[1, 2, 0]));
    assert_bad_table(&options(), "next,note\n1,a\n,\n0,b\n", "line 3: a row of empty cells");
    assert_eq!(read_with_warning("next,weight\n1,5\n2,7\n", "--form list").len(), 4);
    let wide = "1 1 0.5 0 0 1 -1 0 9\n2 3 1 0 0 1 1 0 9\n";
    assert_reads("t", wide, &TREE[..2]);
    assert_reads("t", format!("Cell 7, traced\n{wide}"), &TREE[..2]);
    assert_reads("t", tree("A taxonomy", "{id}\t|\t{next}\t|\tno rank\t|"), &TREE);
}

#[test]
fn columns_that_were_a_guess_are_warned_of() {
    for (header, row, id, next) in [
        ("boss,worker", "{id},{next}", "boss", "worker"),
        ("id,weight", "{id},{next}", "id", "weight"),
        ("id,child,parent", "{id},{n},{next}", "id", "parent"),
        ("id,source,target", "{id},{n},{next}", "id", "target"),
        ("user_id,comment_id,parent_id", "{id},{id},{next}", "user_id", "parent_id"),
        ("id,node_id,parent_id", "{id},{id},{next}", "id", "parent_id"),
        ("emp_no,state,manager_id", "{id},{id},{next}", "state", "manager_id"),
        ("id,target,manager_id", "{id},{next},{next}", "id", "target"),
        ("id parent weight", "{id} {next} 5 kg", "id", "parent"),
        ("comid,tocomid,fromnode,tonode", "{n},{n},{id},{next}", "3", "4"),
    ] {
        assert_eq!(read_with_warning(tree(header, row), "choose with --columns"), TREE);
        assert_reads_with(options().columns(id, next), "t", tree(header, row).as_bytes(), &TREE);
    }
    for text in [
        tree("link,from,to", "{id},0,{next}"),
        tree("", "{next} {id}"),
        "boss_id,worker_id\n,1\n1,2\n".into(),
        tree("", "0.{id} {id} 1.0 {next}"),
    ] {
        assert_bad_table(&options(), text, "--columns");
    }
}

#[test]
fn lines_that_look_like_comments_or_quotes_keep_their_rows() {
    for row in ["# of {n},{id},{next}", "% done,{id},{next}", "// a,{id},{next}"] {
        assert_reads("t", tree("name,id,parent\n# checked, twice", row), &TREE);
    }
    assert_reads("t", tree("weight,id,parent\n# 0.5,9,9", "0.5,{id},{next}"), &TREE);
    for row in ["{id}\t\"a\t{next}", "{id}\t\"{n}\" nail\t{next}"] {
        assert_reads("t", tree("id\tname\tparent", row), &TREE);
    }
    let stray = "id,name,parent\n1,a,1\n2,\"big,1\n3,b,1\n4,small\",1\n";
    assert_reads("t", stray.replace(',', "\t"), &pairs_from(1, &[1; 4]));
    assert_eq!(read_with_warning(stray, "a quote on line 3"), [(1, 1), (2, 1)]);
    assert_reads_with(options().form(Form::Rows), "t", stray.as_bytes(), &[(1, 1), (2, 1)]);
    assert_reads("t", tree("id\tname\tparent", "{id}\t\"two\nlines\"\t{next}"), &TREE);
    assert_reads("t", tree("id|name|parent|n", "{id}|\"a|1\"|{next}|0"), &TREE);
}

#[test]
fn a_last_blank_line_that_may_be_a_cell_is_warned_of() {
    assert_eq!(read_with_warning("next\n1\n2\n\n", "blank line 4"), pairs_from(1, &[1, 2]));
    assert_reads_with(
        options().form(Form::Column),
        "t",
        b"next\n1\n2\n\n",
        &pairs_from(0, &[1, 2, 2]),
    );
    assert_bad_table(&options(), "next\n3\n0\n1\n\n", "--form column");
    assert_reads("t", "next\n1\n2\n0\n\n", &pairs_from(0, &[1, 2, 0]));
}

#[test]
fn a_successor_with_no_row_is_warned_of_unless_that_is_usual() {
    let sparse = "id,next\n71,72\n72,0\n";
    assert_eq!(read_with_warning(sparse, "--base 1"), [(0, 0), (71, 72), (72, 0)]);
    assert_reads_with(options().base(1), "t", sparse.as_bytes(), &[(71, 72), (72, 72)]);
    assert_reads("t", sparse.replace("next", "downstream_id"), &[(71, 72), (72, 72)]);
    for edges in ["source,target\n1,0\n2,0\n", "1 0\n2 0\n", "{1: 0, 2: 0}"] {
        assert_eq!(read_with_warning(edges, "--base 0"), pairs_from(1, &[1, 2]));
        assert_reads_with(options().base(0), "t", edges.as_bytes(), &pairs_from(0, &[0, 0, 0]));
    }
    assert_reads("t", "id,parent\n1,0\n2,1\n", &TREE[..2]);
    assert_reads("t", "child,parent\n2,1\n3,2\n4,2\n5,4\n", &TREE);
    for (cut, table) in [
        ("id,parent\n1,1\n2,9\n", &[(1, 1), (2, 9), (9, 9)][..]),
        ("1 8\n2 9\n", &[(1, 8), (2, 9), (8, 8), (9, 9)]),
    ] {
        assert_eq!(read_with_warning(cut, "there is no row for"), table);
        assert_reads_with(options().form(Form::Rows), "t", cut.as_bytes(), table);
    }
}

#[test]
fn a_lone_number_above_a_comment_need_not_count_the_rows() {
    let chosen = options().columns("2", "3");
    assert_reads_with(chosen.clone(), "t", tree("1\n#tree 1", "0.5 {id} {next}").as_bytes(), &TREE);
    assert_bad_table(&chosen, tree("6", "0.5 {id} {next}"), "starts with the count 6 but holds 5");
}

#[test]
fn strings_of_bits_are_warned_of() {
    let states = "state,next\n00,01\n01,10\n10,00\n";
    assert_eq!(read_with_warning(states, "strings of bits"), [(0, 1), (1, 10), (10, 0)]);
    assert_reads("t", "state,next\n0b00,0b01\n0b01,0b10\n0b10,0b00\n", &pairs_from(0, &[1, 2, 0]));
}

#[test]
fn a_synonym_leads_to_its_accepted_name() {
    let rows = "1,,1\n2,1,\n3,,2\n4,2,1\n5,,4\n";
    for header in ["taxonID,parentNameUsageID,acceptedNameUsageID", "key,parentKey,acceptedKey"] {
        assert_reads("t", format!("{header}\n{rows}"), &TREE);
        let by_parent = [(1, 1), (2, 1), (3, 3), (4, 2), (5, 5)];
        let text = format!("{header}\n{rows}");
        assert_reads_with(options().columns("1", "2"), "t", text.as_bytes(), &by_parent);
    }
    let records = r#"[{"id": 1, "parent_id": null}, {"id": 2, "accepted_id": 1}]"#;
    assert_reads("t", records, &TREE[..2]);
}

#[test]
fn an_error_in_rows_names_its_likely_cause() {
    for (text, cause) in [
        ("huc12,tohuc\n11,12\n12,OCEAN\n13,12\n", "if it marks a root or an outlet"),
        ("comid,tocomid\n11,12\n12,-\n13,12\n", "if it marks a root or an outlet"),
        ("comid,tocomid\n1,2\n1,3\n", "where a river forks"),
        ("boss,worker\n1,2\n1,3\n", "can also swap the two"),
        ("1,2\n1,3\n", "can also swap the two"),
    ] {
        assert_bad_table(&options(), text, cause);
    }
}

#[test]
fn codes_that_lose_their_leading_zeros_are_warned_of() {
    let codes = "id,downstream\n0317,0318\n0318,\n";
    assert_eq!(read_with_warning(codes, "--ids names"), [(317, 318), (318, 318)]);
    let numbers = options().ids(IdKind::Numbers);
    assert_reads_with(numbers, "t", codes.as_bytes(), &[(317, 318), (318, 318)]);
    assert_reads("t", tree("id,parent", "00{id},00{next}"), &TREE);
}
