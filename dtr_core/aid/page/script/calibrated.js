// CALIBRATED for one option of one patient: methods/calibrated/model.py, yes_no.py, ordered.py and deaths.py.

/** What has no numbers gives these. @implements {Fitted} */
class Unknown {
  /** @param {Said | null} reason */
  constructor(reason) {
    this.reason = reason;
    this.expected = NaN;
    this.spreadError = NaN;
  }

  /** @type {Fitted["limits"]} */
  limits(_wanted) {
    return { ends: [NaN, NaN], notes: [] };
  }

  quantiles() {
    return content.constants.LEVELS.map(() => NaN);
  }

  /** @type {Fitted["chance"]} */
  chance(_goal, _sign, _alpha) {
    return [NaN, NaN, NaN];
  }

  /** @type {Fitted["content"]} */
  content(_lower, _upper) {
    return NaN;
  }

  /** @type {Fitted["deaths"]} */
  deaths(_alpha) {
    return [NaN, NaN, NaN];
  }

  /** @type {Fitted["margins"]} */
  margins(_other, _alpha) {
    return [NaN, NaN];
  }
}

/** As Skew in methods/calibrated/base.py, for a difference. @param {number[]} margins @param {Skew} one @param {Skew} other @param {number} alpha */
function stretched(margins, one, other, alpha) {
  const [first, second] = [one, other].map(({ mean, error, bounds, mostStretch }) => {
    const nearness = 1 / Math.max(mean - bounds[0], 1e-100) - 1 / Math.max(bounds[1] - mean, 1e-100);
    return [-1, 1].map((way) => {
      const lean = clip(way * normalQuantile(1 - alpha / 2) * error * nearness, 0, 50);
      return (error + 1e-100) * (lean ? clip(Math.expm1(lean) / lean, 1, mostStretch) : 1);
    });
  });
  const plain = Math.hypot(one.error + 1e-100, other.error + 1e-100);
  return margins.map((margin, side) => (margin * Math.hypot(first[side], second[1 - side])) / plain);
}

class Measured extends Unknown {
  /** @param {Distribution} own */
  constructor(own) {
    super(null);
    this.own = own;
    this.expected = own.mean;
    this.spreadError = own.spreadError;
    const slope = own.deviation / own.spread / Math.sqrt(own.model.variance + 1e-300);
    this.slopes = own.design.map((value) => value * slope);
    this.patients = own.model.variance / Math.max(own.centreError ** 2, 1e-300);
    const error = Math.sqrt(own.model.inflation) * standardError(own.model.centreCovariance, this.slopes);
    this.skew = { mean: own.mean, error, bounds: own.scale.bounds, mostStretch: own.model.constants.most_stretch };
  }

  /** @type {Fitted["limits"]} */
  limits(wanted) {
    const [{ needed }, count] = [wanted, this.own.model.patients];
    if (count < needed) return { ends: [NaN, NaN], notes: [phrase("trial_too_small", { needed, count })] };
    const ends = this.own.tolerance(wanted);
    return { ends, notes: Number.isNaN(ends[0]) ? [phrase("too_few_alike")] : [] };
  }

  quantiles() {
    return content.constants.LEVELS.map((level) => this.own.scale.possible(this.own.latentAt(normalQuantile(level))));
  }

  /** @type {Fitted["chance"]} */
  chance(goal, sign, alpha) {
    const [chance, ...limits] = (
      sign > 0 ? this.own.share(goal, Infinity) : this.own.share(-Infinity, goal)
    ).withLimits(alpha);
    const wide = this.own.wideLimits(this.own.scale.edge(goal, -sign), sign > 0 ? 1 - chance : chance, alpha);
    const [lower, upper] = hull(limits, sign > 0 ? [1 - wide[1], 1 - wide[0]] : wide);
    const { certain } = this.own.model.constants;
    return [chance, lower < certain ? 0 : lower, upper > 1 - certain ? 1 : upper];
  }

  /** @type {Fitted["content"]} */
  content(lower, upper) {
    return Number.isNaN(lower) || Number.isNaN(upper) ? NaN : this.own.share(lower, upper).mean;
  }

  /** @param {Measured} other @param {number} alpha */
  margins(other, alpha) {
    const { inflation, centre, centreCovariance, patients, unshrunk } = this.own.model;
    const contrast = this.slopes.map((own, place) => own - other.slopes[place]);
    const freedom = Math.min(Math.max(this.patients + other.patients, 2 * content.constants.SMALL_GROUP), patients);
    const reach = studentQuantile(freedom, alpha) * Math.sqrt(inflation);
    const found = [-1, 1].map((way) => way * reach * standardError(centreCovariance, contrast));
    if (!unshrunk) return stretched(found, this.skew, other.skew, alpha);
    const shift = dot(unshrunk.coefficients, contrast) - dot(centre, contrast);
    const wide = [-1, 1].map((way) => shift + way * reach * standardError(unshrunk.covariance, contrast));
    return stretched(hull(found, wide), this.skew, other.skew, alpha);
  }
}

class YesOrNo extends Unknown {
  /** @param {EventModel} model @param {Row} row */
  constructor(model, row) {
    super(null);
    this.model = model;
    this.design = eventDesign(model, row);
    /** The same with its first-order terms unshrunk. @type {YesOrNo | null} */
    this.twin = model.twin ? new YesOrNo(model.twin, row) : null;
    this.odds = dot(model.coefficients, this.design);
    this.error = standardError(model.covariance, this.design);
    this.expected = expit(this.odds);
  }

  /** Of the better result, whatever the goal. @type {Fitted["chance"]} */
  chance(goal, sign, alpha) {
    const [chance, ...limits] = this.wald(sign, alpha);
    return [chance, ...(this.twin ? hull(limits, this.twin.chance(goal, sign, alpha).slice(1)) : limits)];
  }

  /** @param {number} sign @param {number} alpha */
  wald(sign, alpha) {
    return [0, -1, 1].map((way) => expit(sign * this.odds + way * normalQuantile(1 - alpha / 2) * this.error));
  }

  /** @param {YesOrNo} other @param {number} alpha @returns {number[]} */
  margins(other, alpha) {
    const found = this.newcombe(other, alpha);
    if (!this.twin || !other.twin) return found;
    const shift = this.twin.expected - this.expected - (other.twin.expected - other.expected);
    return hull(
      found,
      this.twin.margins(other.twin, alpha).map((own) => own + shift),
    );
  }

  /** From the two chances' own limits. @param {YesOrNo} other @param {number} alpha */
  newcombe(other, alpha) {
    const [mine, theirs] = [this, other].map((own) => own.wald(1, alpha).map((end) => Math.abs(end - own.expected)));
    const together =
      bilinear(this.model.covariance, this.design, other.design) / (this.error + 1e-150) / (other.error + 1e-150);
    return [-1, 1].map((way, side) => {
      const [first, second] = [mine[1 + side], theirs[2 - side]];
      return way * Math.sqrt(Math.max(first ** 2 + second ** 2 - 2 * together * first * second, 0));
    });
  }
}

class Ordered extends Unknown {
  /** @param {OrderedModel} model @param {Row} row */
  constructor(model, row) {
    super(null);
    this.cuts = model.cuts.map((cut) => new YesOrNo(cut, row));
    const sorted = [...this.cuts].sort((one, other) => other.expected - one.expected);
    /** The share at or under each rank from 0 up, and its variance. */
    this.under = [0, ...sorted.map((cut) => 1 - cut.expected), 1];
    this.variances = [0, ...sorted.map((cut) => (cut.error * cut.expected * expit(-cut.odds)) ** 2), 0];
    this.expected = this.under.reduce((sum, share) => sum + 1 - share, 0);
  }

  /** @param {number} lower @param {number} upper */
  share(lower, upper) {
    const [before, until] = [Math.ceil(lower) - 1, Math.floor(upper)].map((rank) =>
      clip(rank, 0, this.cuts.length + 1),
    );
    const mean = Math.max(this.under[until] - this.under[before], 0);
    const variance = this.variances[before] + this.variances[until];
    return new Share(mean, Math.max(Math.max(mean * (1 - mean), 1e-9) / (variance + 1e-18) - 1, 1e-3));
  }

  /** @param {number} level */
  quantile(level) {
    return this.under.filter((share) => share < level).length;
  }

  /** @type {Fitted["limits"]} */
  limits({ gamma, alpha }) {
    const top = this.cuts.length + 1;
    let lower = this.quantile(0.5);
    let upper = lower;
    for (const _ of this.cuts) {
      const { inside, outside } = this.share(lower, upper);
      if (betaBelow(inside, outside, gamma) <= alpha) break;
      if (lower > 1 && (upper === top || this.under[lower - 1] >= 1 - this.under[upper])) lower -= 1;
      else upper = Math.min(upper + 1, top);
    }
    return { ends: [lower, upper], notes: [] };
  }

  quantiles() {
    return content.constants.LEVELS.map((level) => this.quantile(level));
  }

  /** @type {Fitted["chance"]} */
  chance(goal, sign, alpha) {
    const steps = sign > 0 ? Math.ceil(goal) - 1 : this.cuts.length + 1 - Math.floor(goal);
    const each = this.cuts.map((cut) => cut.chance(1, sign, alpha));
    return upTo(3).map((place) => {
      const falling = each.map((own) => own[place]).sort((one, other) => other - one);
      return [1, ...falling, 0][clip(steps, 0, this.cuts.length + 1)];
    });
  }

  /** @type {Fitted["content"]} */
  content(lower, upper) {
    return Number.isNaN(lower) || Number.isNaN(upper) ? NaN : this.share(lower, upper).mean;
  }

  /** @param {Ordered} other @param {number} alpha */
  margins(other, alpha) {
    const each = this.cuts.map((cut, place) => cut.margins(other.cuts[place], alpha));
    const odds = this.cuts.map((_, place) => {
      const under = clip((this.under[place + 1] + other.under[place + 1]) / 2, 1e-9, 1 - 1e-9);
      return Math.log(under / (1 - under));
    });
    return [-1, 1].map((way, side) => {
      const reach = each.map((own) => Math.abs(own[side]));
      const linked = odds.map((one) =>
        dot(
          reach,
          odds.map((own) => Math.exp(-Math.abs(one - own) / 2)),
        ),
      );
      return way * Math.sqrt(dot(reach, linked));
    });
  }
}

/** Survival, and the survivors' scores. @implements {Fitted} */
class TwoParts {
  /** @param {YesOrNo} survival @param {Fitted} survivors @param {Outcome} outcome */
  constructor(survival, survivors, { sign, worst }) {
    this.survival = survival;
    this.survivors = survivors;
    this.sign = sign;
    this.reason = survivors.reason;
    this.spreadError = survivors.spreadError;
    this.alive = expit(sign * survival.odds);
    this.gain = Math.abs(survivors.expected - worst);
    this.expected = worst + this.alive * (survivors.expected - worst);
  }

  /** @type {Fitted["limits"]} */
  limits(wanted) {
    return this.survivors.limits(wanted);
  }

  quantiles() {
    return this.survivors.quantiles();
  }

  /** @type {Fitted["content"]} */
  content(lower, upper) {
    return this.survivors.content(lower, upper);
  }

  /** @type {Fitted["deaths"]} */
  deaths(alpha) {
    return this.survival.chance(1, -this.sign, alpha);
  }

  /** @type {Fitted["chance"]} */
  chance(goal, sign, alpha) {
    const [given, alive] = [this.survivors, this.survival].map((own) =>
      own.chance(goal, sign, alpha).map((share) => Math.log(Math.max(share, 1e-12))),
    );
    return [0, -1, 1].map((way, place) =>
      clip(Math.exp(given[0] + alive[0] + way * Math.hypot(given[place] - given[0], alive[place] - alive[0])), 0, 1),
    );
  }

  /** @param {TwoParts} other @param {number} alpha */
  margins(other, alpha) {
    const onSurvival = this.survival.margins(other.survival, alpha);
    const onScores = this.survivors.margins(other.survivors, alpha);
    const gain = (this.gain + other.gain) / 2;
    const alive = (this.alive + other.alive) / 2;
    return [-1, 1].map((way, side) => way * Math.hypot(gain * onSurvival[side], alive * onScores[side]));
  }
}

/** @param {StoredModel} model @param {Placed} placed @param {Outcome} outcome @returns {Fitted} */
function calibrated(model, placed, outcome) {
  const { row, refusal } = placed;
  if (refusal) return new Unknown(refusal);
  if (model.form === "two_part") {
    return new TwoParts(new YesOrNo(model.survival, row), calibrated(model.survivors, placed, outcome), outcome);
  }
  if (model.form === "hazard") return survivalOf(model, row, outcome.sign);
  if (model.form === "logistic") return new YesOrNo(model, row);
  if (model.form === "cumulative_logit") return new Ordered(model, row);
  if (!model.patients) return new Unknown(phrase("no_spread"));
  const own = new Distribution(model, row);
  return own.isKnown ? new Measured(own) : new Unknown(phrase("too_little_known"));
}

/** How often something follows the option, with its limits. @param {Rate | null} rate @param {Placed} placed @param {number} alpha */
function rateOf(rate, { row, code, refusal }, alpha) {
  if (!rate || refusal) return [NaN, NaN, NaN];
  const [chance, lower, upper] = new YesOrNo(rate, row).chance(1, 1, alpha);
  return rate.never[code] ? [0, 0, upper] : rate.always[code] ? [1, lower, 1] : [chance, lower, upper];
}
