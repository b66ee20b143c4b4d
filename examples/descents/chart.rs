//! Line charts against N, as SVG.

const WIDTH: f64 = 470.0;
const HEIGHT: f64 = 330.0;
const COLOURS: [&str; 6] = ["#1f6fb2", "#1e8f5a", "#d9640f", "#7a52b3", "#c2303d", "#0f8f9c"];

pub struct Line {
    pub name: String,
    /// log₂ N and the value.
    pub points: Vec<(u32, f64)>,
    /// Drawn grey and dashed.
    pub is_reference: bool,
}

/// One panel for each title and its lines, side by side.
pub fn svg(panels: &[(&str, Vec<Line>)]) -> String {
    let width = WIDTH * panels.len() as f64;
    let place = |(at, (title, lines)): (usize, &(&str, Vec<Line>))| {
        format!("<g transform=\"translate({})\">\n{}</g>\n", WIDTH * at as f64, panel(title, lines))
    };
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{HEIGHT}\" viewBox=\"0 0 {width} {HEIGHT}\" \
         font-family=\"sans-serif\" font-size=\"12\">\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}</svg>\n",
        panels.iter().enumerate().map(place).collect::<String>()
    )
}

fn panel(title: &str, lines: &[Line]) -> String {
    let left = 40.0;
    let right = WIDTH - 110.0;
    let top = 40.0;
    let bottom = HEIGHT - 44.0;
    let points = || lines.iter().flat_map(|line| &line.points);
    let (first, last) = points()
        .fold((u32::MAX, 0), |(first, last), point| (first.min(point.0), last.max(point.0)));
    let highest = points().map(|point| point.1).fold(1.0, f64::max);
    let tick = (0..)
        .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)))
        .find(|tick| highest / tick <= 8.0)
        .unwrap_or(highest);
    let ticks = (highest / tick).ceil();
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

    // Names stand at the lines' ends, pushed up where they would overlap.
    let end = |line: &Line| line.points.last().map_or(0.0, |point| point.1);
    let mut rising: Vec<_> = lines.iter().zip(COLOURS.iter().cycle()).collect();
    rising.sort_by(|a, b| end(a.0).total_cmp(&end(b.0)));
    let mut lowest_free = f64::INFINITY;
    for (line, &colour) in rising {
        let (colour, dashes) = if line.is_reference { ("#777", "5 4") } else { (colour, "none") };
        let path: Vec<_> = line
            .points
            .iter()
            .map(|&(log2, value)| format!("{:.1},{:.1}", x(log2), y(value)))
            .collect();
        svg += &format!(
            "<polyline points=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\" stroke-dasharray=\"{dashes}\"/>",
            path.join(" ")
        );
        let baseline = (y(end(line)) + 4.0).min(lowest_free);
        svg += &text(right + 7.0, baseline, &format!("fill=\"{colour}\""), &line.name);
        lowest_free = baseline - 13.0;
    }
    svg
}
