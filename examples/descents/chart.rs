//! Draws line charts as SVG, with log₂ N on the horizontal axis.

/// The size of one panel, in pixels.
const WIDTH: f64 = 470.0;
const HEIGHT: f64 = 330.0;
const COLOURS: [&str; 6] = ["#1f6fb2", "#1e8f5a", "#d9640f", "#7a52b3", "#c2303d", "#0f8f9c"];

/// One line of a chart.
pub struct Line {
    pub name: String,
    /// Each point is log₂ N and the value for that N.
    pub points: Vec<(u32, f64)>,
    /// Whether this is a formula to compare with. Such a line is drawn grey and dashed.
    pub is_reference: bool,
}

/// Returns an SVG with the panels side by side. Each panel is a title and its lines.
pub fn svg(panels: &[(&str, Vec<Line>)]) -> String {
    let mut body = String::new();
    for (number, (title, lines)) in panels.iter().enumerate() {
        let offset = WIDTH * number as f64;
        body += &format!("<g transform=\"translate({offset})\">\n{}</g>\n", panel(title, lines));
    }
    let width = WIDTH * panels.len() as f64;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{HEIGHT}\" \
         viewBox=\"0 0 {width} {HEIGHT}\" font-family=\"sans-serif\" font-size=\"12\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n"
    )
}

/// Draws one panel: its title, its axes and its lines.
fn panel(title: &str, lines: &[Line]) -> String {
    // The edges of the area inside the axes.
    let left = 40.0;
    let right = WIDTH - 110.0;
    let top = 40.0;
    let bottom = HEIGHT - 44.0;
    let points = || lines.iter().flat_map(|line| &line.points);
    let first = points().map(|&(log2, _)| log2).min().unwrap_or(0);
    let last = points().map(|&(log2, _)| log2).max().unwrap_or(0);
    let highest = points().map(|&(_, value)| value).fold(1.0, f64::max);
    // The distance between grid lines is the least of 1, 2, 5, 10, 20, … that needs at most 8
    // steps.
    let tick = (0..)
        .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)))
        .find(|tick| highest / tick <= 8.0)
        .unwrap_or(highest);
    let ticks = (highest / tick).ceil();
    // These two convert a point to pixels.
    let x = |log2: u32| {
        left + (right - left) * f64::from(log2 - first) / f64::from((last - first).max(1))
    };
    let y = |value: f64| bottom - (bottom - top) * value / (ticks * tick);
    let text = |x: f64, y: f64, attributes: &str, content: &str| {
        format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{content}</text>\n")
    };

    let mut svg = text(left, 22.0, "font-size=\"14\" font-weight=\"bold\"", title);
    for value in (0..=ticks as u32).map(|count| f64::from(count) * tick) {
        svg += &format!("<path d=\"M{left} {:.1}H{right}\" stroke=\"#e2e2e2\"/>", y(value));
        svg += &text(left - 6.0, y(value) + 4.0, "text-anchor=\"end\"", &value.to_string());
    }
    for log2 in (first..=last).step_by(2) {
        svg += &text(x(log2), bottom + 17.0, "text-anchor=\"middle\"", &log2.to_string());
    }
    svg += &text(f64::midpoint(left, right), bottom + 35.0, "text-anchor=\"middle\"", "log₂ N");

    // Each line's name stands at its right end. The names are placed from the bottom upwards, and
    // one that would overlap the name below is moved up.
    let end = |line: &Line| line.points.last().map_or(0.0, |&(_, value)| value);
    let mut lowest_first: Vec<_> = lines.iter().zip(COLOURS.iter().cycle()).collect();
    lowest_first.sort_by(|(a, _), (b, _)| end(a).total_cmp(&end(b)));
    let mut lowest_free = f64::INFINITY;
    for (line, &colour) in lowest_first {
        let colour = if line.is_reference { "#777" } else { colour };
        let dashes = if line.is_reference { "5 4" } else { "none" };
        let path: Vec<_> = line
            .points
            .iter()
            .map(|&(log2, value)| format!("{:.1},{:.1}", x(log2), y(value)))
            .collect();
        svg += &format!(
            "<polyline points=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\" \
             stroke-dasharray=\"{dashes}\"/>",
            path.join(" ")
        );
        let baseline = (y(end(line)) + 4.0).min(lowest_free);
        svg += &text(right + 7.0, baseline, &format!("fill=\"{colour}\""), &line.name);
        lowest_free = baseline - 13.0;
    }
    svg
}
