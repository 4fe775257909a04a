// The paper's methods, as an aid stores them: methods/published/normal.py and nonparametric.py.

const withheld = () => phrase("withheld", { count: content.constants.SMALL_GROUP });

/** @param {NormalTheory} fit @param {Placed} placed @param {Wanted} wanted @returns {number[] | Said} */
function byNormalTheory(fit, { row, points }, { gamma, place }) {
  if (fewest(fit.known, row) === 0) return withheld();
  const unseen = fit.unseen.map((direction) => dot(direction, points));
  if (dot(unseen, unseen) > 1e-10 * dot(points, points) || !Number.isFinite(fit.spreads[place])) {
    return phrase("sample_too_small");
  }
  const [centre, offset] = [dot(fit.coefficients, points), standardError(fit.leverage, points)];
  const half = solve((own) => normalBelow(offset + own) - normalBelow(offset - own), gamma, offset + 10);
  return [centre - half * fit.spreads[place], centre + half * fit.spreads[place]];
}

/** @param {Ranks} fit @param {Outcome} outcome @param {Placed} placed @param {Wanted} wanted @returns {number[] | Said} */
function byRanks(fit, { continuous, known }, { cell }, { needed, place }) {
  if (continuous.length) return phrase("ranks_need_groups", { columns: continuous, count: continuous.length });
  const [[lower, upper], count] = [fit.limits[place][cell] ?? [null, null], fit.counts[cell] ?? 0];
  if (lower !== null && upper !== null) return [lower, upper];
  if (known.length && !count) return withheld();
  return phrase(count < needed ? "ranks_need_patients" : "ranks_need_worth", { needed, count });
}

/** @param {Ranks | NormalTheory} fit @param {Outcome} outcome @param {Placed} placed @param {Wanted} wanted @returns {Limits} */
function publishedLimits(fit, outcome, placed, wanted) {
  const ends =
    fit.refusals[placed.cell] ??
    ("limits" in fit ? byRanks(fit, outcome, placed, wanted) : byNormalTheory(fit, placed, wanted));
  if (!Array.isArray(ends)) return { ends: [NaN, NaN], notes: [ends] };
  const [caution, isFlat] = [
    fit.cautions[placed.cell],
    ends[1] - ends[0] <= 1e-9 * Math.abs(dot(outcome.coefficients, placed.points)),
  ];
  return { ends, notes: [...(caution ? [caution] : []), ...(isFlat ? [phrase("no_variation")] : [])] };
}
