from patient_agent.cli import main

main()
