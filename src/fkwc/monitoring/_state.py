"""Between a monitor's working parts and their records, field by field."""

from fkwc.forecasting import Forecaster
from fkwc.formats import monitors as stored
from fkwc.monitoring._chart import Chart
from fkwc.monitoring._intake import Intake
from fkwc.monitoring._scores import Scorer
from fkwc.monitoring._watch import Recent, Watch


def store_watch(watch: Watch) -> stored.Watch:
    """Give the record of all that a monitor knows."""
    forecaster, scorer, chart, recent = watch.forecaster, watch.scorer, watch.chart, watch.recent
    return stored.Watch(
        forecaster=stored.Forecaster(
            centre=forecaster.centre,
            scales=forecaster.scales,
            cycles=forecaster.cycles,
            amplitudes=forecaster.amplitudes,
            blends=forecaster.ar_sets,
            traces=forecaster.traces,
            probes=forecaster.probes,
            shapes=forecaster.shapes,
            memory=forecaster.memory,
            rival=forecaster.rival,
            usual=forecaster.usual,
            seen=forecaster.seen,
            doubted=forecaster.doubted,
        ),
        scorer=stored.Scorer(
            shape=scorer.shape,
            scales=scorer.scales,
            wave_scales=scorer.wave_scales,
            slow=scorer.slow,
            whitening=scorer.whitening,
            steepness=scorer.steepness,
            limits=scorer.limits,
            bands=scorer.bands,
            places=scorer.places,
            names=scorer.names,
            families=scorer.families,
        ),
        chart=stored.Chart(
            weights=chart.weights,
            earlier=chart.earlier,
            evidence=chart.evidence,
            run_length=chart.run_length,
        ),
        recent=stored.Recent(
            gains=recent.gains,
            errors=recent.errors,
            labels=recent.labels,
            spreads=recent.spreads,
            totals=recent.totals,
        ),
        tick=watch.tick,
        n=watch.n,
        resumes=watch.resumes,
        last_gross=watch.last_gross,
        steps=watch.steps,
        never_repeats=watch.never_repeats,
        fingerprint=watch.fingerprint,
        repeats=watch.repeats,
    )


def restore_watch(watch: stored.Watch) -> Watch:
    """Undo `store_watch`."""
    forecaster, scorer, chart, recent = watch.forecaster, watch.scorer, watch.chart, watch.recent
    return Watch(
        forecaster=Forecaster(
            centre=forecaster.centre,
            scales=forecaster.scales,
            cycles=forecaster.cycles,
            amplitudes=forecaster.amplitudes,
            ar_sets=forecaster.blends,
            traces=forecaster.traces,
            probes=forecaster.probes,
            shapes=forecaster.shapes,
            memory=forecaster.memory,
            rival=forecaster.rival,
            usual=forecaster.usual,
            seen=forecaster.seen,
            doubted=forecaster.doubted,
        ),
        scorer=Scorer(
            shape=scorer.shape,
            scales=scorer.scales,
            wave_scales=scorer.wave_scales,
            slow=scorer.slow,
            whitening=scorer.whitening,
            steepness=scorer.steepness,
            limits=scorer.limits,
            bands=scorer.bands,
            places=scorer.places,
            names=scorer.names,
            families=scorer.families,
        ),
        chart=Chart(
            weights=chart.weights,
            earlier=chart.earlier,
            evidence=chart.evidence,
            run_length=chart.run_length,
        ),
        recent=Recent(
            gains=recent.gains,
            errors=recent.errors,
            labels=recent.labels,
            spreads=recent.spreads,
            totals=recent.totals,
        ),
        tick=watch.tick,
        n=watch.n,
        resumes=watch.resumes,
        last_gross=watch.last_gross,
        steps=watch.steps,
        never_repeats=watch.never_repeats,
        fingerprint=watch.fingerprint,
        repeats=watch.repeats,
    )


def store_intake(intake: Intake) -> stored.Intake:
    """Give the record of what observations must be like."""
    return stored.Intake(
        shape=intake.shape, grid=intake.grid, names=intake.names, step=intake.step, last=intake.last
    )


def restore_intake(intake: stored.Intake) -> Intake:
    """Undo `store_intake`."""
    return Intake(
        shape=intake.shape, grid=intake.grid, names=intake.names, step=intake.step, last=intake.last
    )
