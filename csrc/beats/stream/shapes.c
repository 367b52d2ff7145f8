/* The shapes that are remembered, and how a candidate compares with them: two templates of beats,
 * and the families of the prominent candidates and of the rejected ones. */
#include "stream.h"

enum {
    /* The slopes that shapes are compared by: */
    TEMPLATE = 16,
    TEMPLATE_START = (QRS_SLOPES - TEMPLATE) / 2,
    SAME_KIND = 3 * QRS_ONE / 2, /* a likeness */
    MOST_FAVOUR = 8              /* beats, after which the rarer template is the commoner */
};

QRS_SHARED ecgfast_real product(const int16_t *a, const int16_t *b) {
    return (ecgfast_real)qrs_dot(a, b, TEMPLATE);
}

/* `energy` is the product of the slopes with themselves. */
QRS_SHARED int16_t likeness_to(const int16_t *pattern, const int16_t *slopes, ecgfast_real energy) {
    return qrs_likeness(product(slopes, pattern), energy, product(pattern, pattern));
}

QRS_SHARED void changes_of(const int16_t *slopes, int16_t *changes) {
    for (int i = 0; i < TEMPLATE - 1; i++)
        changes[i] = (int16_t)(slopes[i + 1] - slopes[i]);
    changes[TEMPLATE - 1] = 0;
}

/* Also fills in the candidate's likeness and sharpness. The changes of the slopes stress the quick
 * parts of a complex, which electrode motion spoils least. */
STAGE void compare(const ecgfast_detector *detector, const int16_t *slopes, bool down, traits *own,
                   comparison *shapes) {
    const ecgfast_detector_template *templates = detector->beats.templates;
    const ecgfast_real energy = product(slopes, slopes);
    shapes->nearest = detector->beats.favour > 0;
    for (uint8_t i = 0; i < COUNT(detector->beats.templates); i++) {
        if (!signbit(templates[i].size) == down)
            continue;
        const int16_t likeness = likeness_to(templates[i].slopes, slopes, energy);
        if (likeness > own->likeness) {
            own->likeness = likeness;
            shapes->nearest = i;
        }
    }
    const int16_t *nearest = templates[shapes->nearest].slopes;
    int16_t changes[TEMPLATE], usual_changes[TEMPLATE];
    changes_of(slopes, changes);
    changes_of(nearest, usual_changes);
    const ecgfast_real quick_energy = product(changes, changes);
    own->sharpness = qrs_contrast(4 * quick_energy, energy);
    shapes->fine = own->likeness ? likeness_to(usual_changes, changes, quick_energy) : 0;
    shapes->energy = qrs_contrast(energy, product(nearest, nearest));
    shapes->prominent = likeness_to(detector->prominent.slopes, slopes, energy);
    shapes->rejected = likeness_to(detector->rejected.slopes, slopes, energy);
}

/* Moves a pattern 2^-halvings of the way to the slopes. */
QRS_SHARED void blend(int16_t *pattern, const int16_t *slopes, uint8_t halvings) {
    const int half = (1 << halvings) / 2, lift = 16 * QRS_ONE; /* no negative number is shifted */
    int16_t blended[TEMPLATE];
    for (int i = 0; i < TEMPLATE; i++)
        blended[i] = (int16_t)(pattern[i] + ((slopes[i] - pattern[i] + lift + half) >> halvings) -
                               (lift >> halvings));
    memcpy(pattern, blended, sizeof blended);
}

/* A beat of a new kind replaces the rarer template, so that noise leaves the other one alone. */
STAGE void learn_template(ecgfast_detector_memory *beats, uint8_t nearest, const int16_t *slopes,
                          int16_t likeness, ecgfast_real curvature) {
    const bool known = likeness > SAME_KIND;
    const uint8_t which = known ? nearest : beats->favour <= 0;
    ecgfast_detector_template *kind = beats->templates + which;
    blend(kind->slopes, slopes, known ? 3 : 0);
    if (known)
        approach(&kind->size, curvature, 8);
    else
        kind->size = curvature;
    const int8_t favour = (int8_t)(beats->favour + (which ? 1 : -1));
    if (known && favour >= -MOST_FAVOUR && favour <= MOST_FAVOUR)
        beats->favour = favour;
}

QRS_SHARED void join_family(ecgfast_detector_family *family, const int16_t *slopes,
                            int16_t likeness) {
    family->repetition = follow(family->repetition, likeness, 6);
    blend(family->slopes, slopes, 2);
}

/* Follows the largest of the waves that are no beats. Returns whether this is one of those. */
STAGE bool follow_rejected(ecgfast_real *usual, ecgfast_real size) {
    const bool large = exceeds(2 * size, *usual);
    approach(usual, large ? size : 0, large ? 2 : 10);
    return large;
}

/* This does not depend on the verdicts, so it leads out of a run of wrong ones. */
STAGE bool is_prominent(ecgfast_detector_background *background, ecgfast_real size) {
    ecgfast_real large = background->largest;
    cap(&large, background->slow_floor, 8);
    background->largest = qrs_larger(background->largest, size);
    return exceeds(size, QRS_REAL(0.6) * large);
}
