// The outcome's distribution for one patient and treatment: methods/calibrated/distribution.py.

/** Beliefs about a share of outcomes: a beta distribution. */
class Share {
  /** @param {number} mean @param {number} patients */
  constructor(mean, patients) {
    this.mean = mean;
    this.inside = clip(mean, 1e-9, 1 - 1e-9) * patients;
    this.outside = (1 - clip(mean, 1e-9, 1 - 1e-9)) * patients;
  }

  /** The mean, and its confidence limits. @param {number} alpha */
  withLimits(alpha) {
    const [lower, upper] = [alpha / 2, 1 - alpha / 2].map((level) =>
      betaQuantile(this.inside + 0.5, this.outside + 0.5, level),
    );
    return [this.mean, Math.min(lower, this.mean), Math.max(upper, this.mean)];
  }
}

/** @param {OutcomeModel} model @param {Row} row @param {number} centre */
function shapeAt({ shapes, constants }, row, centre) {
  const [cell, corners] = [locate(shapes.cells, row), upTo(shapes.knots.length)];
  const own = cell >= 0 ? cell : shapes.cells.keys.length + row[row.length - 1];
  const near = corners.map((corner) =>
    interpolate(
      centre,
      shapes.knots,
      corners.map((other) => Number(other === corner)),
    ),
  );
  const moved = Array.from(
    shapes.quantiles[own],
    (value, level) =>
      value +
      dot(
        near,
        shapes.trend.map((trend) => trend[level]),
      ),
  );
  const patients = Math.min(shapes.patients[own], constants.vouched * Math.max(fewest(shapes.traits, row), 1));
  return {
    shape: moved
      .sort((one, other) => one - other)
      .map((value, level) => value + constants.least_slope * constants.scores[level]),
    patients:
      1 /
      (1 / patients +
        dot(
          near.map((share) => share * share),
          shapes.trendNoise,
        )),
  };
}

/** As methods/calibrated/corrections.py. @param {number[]} shape @param {number[]} plain the log odds at each cut @param {number[]} corrections @param {ModelConstants} constants */
function correctedShape(shape, plain, corrections, { odds, scores, least_slope }) {
  const after = plain
    .map((own, place) => own + corrections[place])
    .sort((one, other) => one - other)
    .map((own, place) => own + 1e-6 * place);
  const back = plain.map((own, place) => own + 1e-6 * place - after[place]);
  return Array.from(
    odds,
    (own, level) => interpolate(own + interpolate(own, after, back), odds, shape) + least_slope * scores[level],
  );
}

class Distribution {
  /** @param {OutcomeModel} model @param {Row} row */
  constructor(model, row) {
    const { first, second, mass } = model.constants;
    const features = featuresOf(model.features, row);
    this.model = model;
    this.scale = new Scale(model.scale);
    const { points, identified } = designOf(model.design, row);
    this.design = [...points, ...features];
    this.centre = dot(model.centre, this.design);
    this.spread = Math.exp(dot(model.logSpread, [1, ...features]));
    this.centreError = standardError(model.centreCovariance, this.design) / this.spread;
    this.isKnown =
      identified && this.centreError ** 2 * model.constants.fewest_effective <= Math.max(model.variance, 1);
    this.spreadError = standardError(model.logSpreadCovariance, [1, ...features]);
    const { shape, patients } = shapeAt(model, row, this.centre);
    const { corrections } = model;
    const plain = Array.from(corrections?.cuts ?? [], (cut) =>
      interpolate((cut - this.centre) / this.spread, shape, model.constants.odds),
    );
    const terms = corrections ? eventDesign(corrections, row) : [];
    this.atCuts = plain.map((odds) => [...terms, odds]);
    this.shape = corrections
      ? correctedShape(
          shape,
          plain,
          corrections.coefficients.map((own, cut) => dot(own, this.atCuts[cut])),
          model.constants,
        )
      : shape;
    this.shapePatients = Math.min(
      patients,
      model.variance / ((corrections?.reliance ?? 0) * this.centreError ** 2 + 1e-300),
    );
    const apart = Math.sqrt(1 - Math.min(model.correlation ** 2, 1));
    this.stretches = Array.from(first, (own, node) =>
      Math.exp(-this.spreadError * (model.correlation * own + apart * second[node])),
    );
    const isLinear = !model.scale.values.length && !this.scale.bounds.some(Number.isFinite);
    const values = (isLinear ? shape : this.shape).map((value) =>
      this.scale.unrounded(this.centre + this.spread * value),
    );
    this.mean = dot(values, mass);
    this.deviation = Math.sqrt(
      dot(
        values.map((value) => (value - this.mean) ** 2),
        mass,
      ),
    );
    this.curve = this.traced();
  }

  /** The share below a latent value, at each node of the two errors. @param {number} latent */
  below(latent) {
    const { first, levels } = this.model.constants;
    const standard = (latent - this.centre) / this.spread;
    return this.stretches.map((stretch, node) =>
      interpolate((standard - this.centreError * first[node]) * stretch, this.shape, levels, 0, 1),
    );
  }

  /** Latent values, and the normal scores of the shares below them. */
  traced() {
    const [first, last] = [this.shape[0], this.shape[this.shape.length - 1]];
    const reach = evenSteps(0, 1, 12)
      .slice(1)
      .map((part) => part * (3 * this.centreError + this.spreadError * (last - first)));
    const standard = [...reach.map((own) => first - own).reverse(), ...this.shape, ...reach.map((own) => last + own)];
    const values = standard.map((value) => this.centre + this.spread * value);
    values.push(...evenSteps(values[30], values[values.length - 31], 100));
    values.sort((one, other) => one - other);
    const shares = values.map((value) => clip(dot(this.model.constants.weights, this.below(value)), 1e-9, 1 - 1e-9));
    return { values, scores: shares.map(normalQuantile) };
  }

  /** @param {number} score */
  latentAt(score) {
    return interpolate(score, this.curve.scores, this.curve.values);
  }

  /** Of the outcomes from `lower` to `upper`, both included. @param {number} lower @param {number} upper */
  share(lower, upper) {
    const { weights, first, second, least_shape_part, most_effective } = this.model.constants;
    const [low, high] = this.scale.bounds;
    const before = this.below(lower <= low ? -Infinity : lower > high ? Infinity : this.scale.edge(lower, -1));
    const until = this.below(upper >= high ? Infinity : upper < low ? -Infinity : this.scale.edge(upper, 1));
    const shares = until.map((own, node) => Math.max(own - before[node], 0));
    const mean = clip(dot(weights, shares), 0, 1);
    const binomial = Math.max(mean * (1 - mean), 1e-12);
    const [onFirst, onSecond] = [first, second].map((nodes) =>
      dot(
        weights,
        shares.map((own, node) => own * nodes[node]),
      ),
    );
    const patients = Math.min(
      this.model.variance / (this.centreError ** 2 + 1e-300),
      this.model.dispersion / (this.spreadError ** 2 + 1e-300),
    );
    const shapePart = Math.max(1 - ((onFirst ** 2 + onSecond ** 2) * patients) / binomial, least_shape_part);
    const variance =
      dot(
        weights,
        shares.map((own) => (own - mean) ** 2),
      ) +
      binomial * (shapePart / this.shapePatients + 1 / most_effective);
    return new Share(mean, Math.max(binomial / (variance * this.model.inflation) - 1, 1e-3));
  }

  /** The unshrunk corrections' limits for the share `under` an edge. @param {number} edge @param {number} under @param {number} alpha */
  wideLimits(edge, under, alpha) {
    const { corrections, inflation } = this.model;
    if (!corrections) return [under, under];
    const shifts = corrections.unshrunk.map(
      (own, cut) => dot(own.coefficients, this.atCuts[cut]) - dot(corrections.coefficients[cut], this.atCuts[cut]),
    );
    const errors = corrections.unshrunk.map(
      (own, cut) => Math.sqrt(inflation) * standardError(own.covariance, this.atCuts[cut]),
    );
    const [shift, error] = [shifts, errors].map((own) => interpolate(edge, corrections.cuts, own));
    return [-1, 1].map((way) => expit(logit(under) + shift + way * normalQuantile(1 - alpha / 2) * error));
  }

  /** An equal-tailed interval, widened until it keeps the promise. NaN if none does. @param {Pledge} promise */
  tolerance({ gamma, alpha }) {
    const { STRIDE } = content.constants;
    const { last_patient, levels, candidates } = this.model.constants;
    const scores = evenSteps(0, normalQuantile(Math.max(last_patient / this.model.patients, levels[0])), candidates);
    /** @param {number} place */
    const candidate = (place) => {
      const ends = [-1, 1].map((way) => this.scale.limit(this.latentAt(-way * scores[place]), way, this.spread));
      const { inside, outside } = this.share(ends[0], ends[1]);
      return { ends, doubt: betaBelow(inside, outside, gamma) };
    };
    const strides = upTo(candidates).filter((place) => place % STRIDE === 0 || place === candidates - 1);
    const stride = strides.find((place) => candidate(place).doubt <= alpha) ?? 0;
    const tried = upTo(STRIDE + 1).map((place) => candidate(Math.max(stride - STRIDE + place, 0)));
    const first = tried.findIndex(({ doubt }) => doubt <= alpha);
    if (first < 0) return [NaN, NaN];
    const [found, before] = [tried[first], tried[first - 1]];
    if (!before || !this.scale.isContinuous) return found.ends;
    const back = (alpha - found.doubt) / (before.doubt - found.doubt);
    return found.ends.map((end, side) =>
      this.scale.bounds.includes(end) ? end : end + back * (before.ends[side] - end),
    );
  }
}
