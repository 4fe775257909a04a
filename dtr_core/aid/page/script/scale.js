// Scores as they are recorded, and their latent scale: methods/calibrated/scale.py.

class Scale {
  /** @param {StoredScale} stored */
  constructor(stored) {
    this.stored = stored;
    this.bounds = opened(stored.bounds);
    this.isContinuous = !stored.step && !stored.values.length;
    this.shifts = Array.from(stored.values, (value, place) => stored.latents[place] - value);
  }

  /** Where "this value or more" starts, for a `way` of -1, or "at most this value" ends. @param {number} value @param {number} way */
  edge(value, way) {
    const { step, origin, hair, values } = this.stored;
    const steps = way * (Math.floor((way * (value - origin)) / step + content.constants.HAIR) + 0.5);
    const edge = (step ? origin + step * steps : value) + way * hair;
    return values.length ? edge + interpolate(edge, values, this.shifts) : edge;
  }

  /** @param {number} latent */
  recorded(latent) {
    return this.shifts.length ? latent - interpolate(latent, this.stored.latents, this.shifts) : latent;
  }

  /** @param {number} value @param {number} outwards */
  nearest(value, outwards) {
    const { step, origin } = this.stored;
    if (!step) return value;
    const exact = origin + step * nearestWhole((value - origin) / step);
    const digits = 4 - Math.trunc(Math.log10(step));
    const power = Number(`1e${Math.abs(digits)}`);
    const short = digits < 0 ? nearestWhole(exact / power) * power : nearestWhole(exact * power) / power;
    const isClose = Math.abs(short - exact) <= 1e-9 * step + 1e-13 * Math.abs(exact);
    return isClose ? short : exact + outwards * content.constants.HAIR * step;
  }

  /** The outcome that would be recorded. @param {number} latent */
  possible(latent, outwards = 0) {
    const [{ hair, atoms }, value] = [this.stored, this.nearest(this.recorded(latent), outwards)];
    const atom = hair ? [...atoms].find((own) => Math.abs(value - own) <= 2 * hair) : undefined;
    return clip(atom ?? value, ...this.bounds);
  }

  /** @param {number} latent @param {number} outwards @param {number} spread */
  limit(latent, outwards, spread) {
    const [pull, bound] = [this.stored.pull, this.bounds[Number(outwards > 0)]];
    return this.possible(pull && outwards * (bound - latent) < pull * spread ? bound : latent, outwards);
  }

  /** @param {number} latent */
  unrounded(latent) {
    const [value, [low, high], half] = [this.recorded(latent), this.bounds, this.stored.step / 2 || this.stored.hair];
    return value < low + half ? low : value > high - half ? high : value;
  }
}
