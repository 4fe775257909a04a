// A time to an event, for one option of one patient: methods/calibrated/survival.py.

/** One estimate's curve. */
class Curve {
  /** @param {HazardModel} model @param {Estimate} estimate @param {number[]} design */
  constructor(model, { coefficients, covariance }, design) {
    this.knots = model.knots;
    this.covariance = covariance;
    /** By interval, the slopes of the log rate in the coefficients. */
    this.slopes = model.timing.map((timing) => model.column.map((column, place) => timing[place] * design[column]));
    this.rates = this.slopes.map((own) => Math.exp(clip(dot(own, coefficients), -200, 200)));
  }

  /** @param {number} time */
  widths(time) {
    return this.rates.map((_, place) => Math.max(Math.min(time, this.knots[place + 1]) - this.knots[place], 0));
  }

  /** In the coefficients, from that in each interval's log rate. @param {number[]} byInterval */
  gradient(byInterval) {
    return this.slopes[0].map((_, term) =>
      byInterval.reduce((sum, own, place) => sum + own * this.slopes[place][term], 0),
    );
  }

  /** The log cumulative hazard, and its standard error. @param {number} time */
  logHazard(time) {
    const widths = this.widths(Math.max(time, content.constants.FIRST_MOMENT * this.knots[this.rates.length]));
    const total = dot(widths, this.rates);
    const shares = widths.map((width, place) => (width * this.rates[place]) / total);
    return [Math.log(total), standardError(this.covariance, this.gradient(shares))];
  }

  /** @param {number} horizon @param {number} step */
  restrictedMean(horizon, step) {
    const widths = this.widths(horizon);
    const parts = widths.map((width, place) => width * this.rates[place]);
    const after = parts.map((_, place) => Math.exp(-parts.slice(0, place + 1).reduce((sum, own) => sum + own)));
    const areas = parts.map((part, place) => (-Math.expm1(-part) * (after[place - 1] ?? 1)) / this.rates[place]);
    /** @type {(first: number) => number} */
    const from = (first) => areas.slice(first).reduce((sum, own) => sum + own, 0);
    const last = after[after.length - 1];
    const slopes = parts.map(
      (part, place) => after[place] * widths[place] - areas[place] - part * from(place + 1) + (step / 2) * last * part,
    );
    let pastZero = 1;
    if (this.knots[1] < 2 * content.constants.FIRST_MOMENT * this.knots[this.rates.length]) {
      pastZero = after[0];
      slopes[0] -= (step / 2) * pastZero * parts[0];
    }
    return { mean: from(0) + (step / 2) * (pastZero - last), gradient: this.gradient(slopes) };
  }
}

class Survival extends Unknown {
  /** @param {Curve[]} curves @param {number} horizon @param {HazardModel} model @param {number} sign */
  constructor(curves, horizon, { spacing: step, mostStretch }, sign) {
    super(null);
    this.curves = curves;
    this.horizon = horizon;
    this.step = step;
    this.sign = sign;
    this.means = curves.map((own) => own.restrictedMean(horizon, step));
    this.expected = this.means[0].mean;
    const error = standardError(curves[0].covariance, this.means[0].gradient);
    this.skew = { mean: this.expected, error, bounds: [0, horizon], mostStretch };
  }

  /** Beyond a time, with its limits. @param {number} time @param {number} score */
  survival(time, score) {
    const each = this.curves.map((own) => own.logHazard(time));
    const lowest = Math.max(...each.map(([middle, error]) => middle + score * error));
    const highest = Math.min(...each.map(([middle, error]) => middle - score * error));
    return [each[0][0], lowest, highest].map((own) => Math.exp(-Math.exp(Math.min(own, 50))));
  }

  /** @param {number} time @param {number} way */
  recorded(time, way) {
    return this.step ? -way * this.step * Math.floor((-way * time) / this.step + content.constants.HAIR) + 0 : time;
  }

  /** One-sided, on the side that is bad for the patient. @type {Fitted["limits"]} */
  limits({ gamma, alpha }) {
    const score = normalQuantile(1 - alpha);
    /** @type {(time: number) => boolean} */
    const isOver = (time) => this.survival(time, score)[this.sign > 0 ? 1 : 2] > (this.sign > 0 ? gamma : 1 - gamma);
    let low = 0;
    for (let halving = 1; halving <= content.constants.HALVINGS; halving++) {
      const middle = low + this.horizon / 2 ** halving;
      if (isOver(middle)) low = middle;
    }
    const time = isOver(this.horizon) ? Infinity : low;
    const ends =
      this.sign > 0 ? [this.recorded(Math.min(time, this.horizon), -1), Infinity] : [0, this.recorded(time, 1)];
    return { ends, notes: [] };
  }

  quantiles() {
    const [own] = this.curves;
    const widths = own.widths(this.horizon);
    return content.constants.LEVELS.map((level) => {
      let [needed, time] = [-Math.log1p(-level), 0];
      for (const [place, rate] of own.rates.entries()) {
        time += clip(needed / rate, 0, widths[place]);
        needed -= rate * widths[place];
      }
      return needed < 0 ? this.recorded(time, 1) : Infinity;
    });
  }

  /** @type {Fitted["chance"]} */
  chance(goal, sign, alpha) {
    if (goal > this.horizon * (1 + 1e-9)) return [NaN, NaN, NaN];
    const [middle, lower, upper] = this.survival(this.recorded(goal, -1), normalQuantile(1 - alpha / 2));
    return sign > 0 ? [middle, lower, upper] : [1 - middle, 1 - upper, 1 - lower];
  }

  /** @param {Survival} other @param {number} alpha */
  margins(other, alpha) {
    const each = this.means.map(({ mean, gradient }, place) => {
      const theirs = other.means[place];
      const contrast = gradient.map((own, term) => own - theirs.gradient[term]);
      const reach = normalQuantile(1 - alpha / 2) * standardError(this.curves[place].covariance, contrast);
      const shift = mean - this.expected - (theirs.mean - other.expected);
      return [shift - reach, shift + reach];
    });
    return stretched(each.reduce(hull), this.skew, other.skew, alpha);
  }
}

/** @param {HazardModel} model @param {Row} row @param {number} sign @returns {Fitted} */
function survivalOf(model, row, sign) {
  const { FIRST_MOMENT, MOST_ERROR } = content.constants;
  const left = model.horizon - (model.nowColumn === null ? model.now : row[model.nowColumn]);
  if (!model.estimates.length) return new Unknown(phrase("too_few_events"));
  if (left <= 0) return new Unknown(phrase("decision_past_horizon"));
  const reach = model.knots[model.timing.length];
  const horizon = clip(left, FIRST_MOMENT * reach, reach);
  const design = [1, ...featuresOf(model.features, row)];
  const curves = model.estimates.map((own) => new Curve(model, own, design));
  if (curves[0].logHazard(horizon)[1] > MOST_ERROR) return new Unknown(phrase("too_little_known"));
  return new Survival(curves, horizon, model, sign);
}
