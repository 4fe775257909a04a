"""What to look for in each example. Home and the command's help show this before any analysis is imported."""

LOOK_FOR = {
    "depression": "The better option depends on the patient, and switching is the less predictable.",
    "leukaemia": "Survival, with induction and then maintenance. Look along age, which decides the better option.",
    "schools": "Whole schools are randomised, and the outcome is a yes or no. Tutoring helps those who are far behind.",
    "paper": "The paper's own model. The plan's followers are not typical: compare all methods, and see six part ways.",
}
