"""The report of `decode --check`."""

from asrstar.errors import log
from asrstar.tasks.decode import Check

_TOLERANCE = 0.05  # nats; frame scores are single precision


def report_checks(checks: dict[str, Check]) -> None:
    """Log each recording's search error or differing score, and then the totals."""
    differing = search_errors = model_errors = unknown = 0
    for name, (decoded, aligned, reference, is_right) in checks.items():
        if aligned is None or abs(aligned - decoded) > _TOLERANCE:
            differing += 1
            shown = "nothing" if aligned is None else f"{aligned:.2f}"
            log.info("%s: decoding scored %.2f; aligning the same words, %s", name, decoded, shown)
        if is_right is not False:
            continue
        if reference is None:
            unknown += 1
        elif reference > decoded + _TOLERANCE:
            search_errors += 1
            message = "%s: search error: the reference scores %.2f, above %.2f"
            log.info(message, name, reference, decoded)
        else:
            model_errors += 1
    log.info("Check: the two scores differ in %d of %d recordings.", differing, len(checks))
    if judged := [check.is_right for check in checks.values() if check.is_right is not None]:
        errors = f"{search_errors} search errors, {model_errors} model errors"
        message = "Of %d with a reference: %d right, %s, %d outside the vocabulary."
        log.info(message, len(judged), sum(judged), errors, unknown)
